"""Running independent tasks on threads, or on whichever joblib back end the caller has chosen."""

import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, TypeVar

import cloudpickle
import numpy as np
import scipy.linalg  # noqa: F401  (loads SciPy's BLAS, so that the controller finds it)
from joblib import Parallel, delayed, effective_n_jobs
from joblib.parallel import get_active_backend
from threadpoolctl import ThreadpoolController
from tqdm import tqdm

from .checks import is_integer
from .messages import in_python
from .types import Array

T = TypeVar("T")
_REMOTE_TASKS_PER_WORKER = 4
# Only work that lasts this many seconds gets a progress bar.
PATIENCE = 1.5


class _SharedLimit:
    """BLAS limits are mostly process-wide, so the last thread out restores what the first one in found."""

    lock = threading.Lock()
    holders = 0
    counts: tuple[int, ...] = ()


@cache
def _blas_libraries() -> list[Any]:
    return ThreadpoolController().select(user_api="blas").lib_controllers


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The controller's own `limit` describes every library first, which a sampler's step cannot afford."""
    with _SharedLimit.lock:
        if _SharedLimit.holders == 0:
            _SharedLimit.counts = tuple(library.get_num_threads() for library in _blas_libraries())
        _SharedLimit.holders += 1
        for library in _blas_libraries():  # some keep a limit per thread
            library.set_num_threads(1)
    try:
        yield
    finally:
        with _SharedLimit.lock:
            _SharedLimit.holders -= 1
            if _SharedLimit.holders == 0:
                for library, count in zip(_blas_libraries(), _SharedLimit.counts, strict=True):
                    library.set_num_threads(count)


class _Sealed:
    """A task that takes one BLAS thread wherever it runs, and can be withdrawn."""

    def __init__(self, task: Callable[[], Any]) -> None:
        self.task, self.running, self.withdrawn = task, False, False

    def __call__(self) -> Any:
        self.running = True
        try:
            if self.withdrawn:
                return None
            with one_blas_thread():
                return self.task()
        finally:
            self.running = False


@contextmanager
def _sealed(tasks: Sequence[Callable[[], Any]]) -> Iterator[list[_Sealed]]:
    """After an error or Ctrl-C joblib abandons its threads, so wait here until none is still at work."""
    sealed = [_Sealed(task) for task in tasks]
    try:
        yield sealed
    finally:
        for task in sealed:
            task.withdrawn = True
        while any(task.running for task in sealed):
            time.sleep(0.005)


@contextmanager
def _explaining_thread_limits() -> Iterator[None]:
    try:
        yield
    except RuntimeError as error:
        if "can't start new thread" not in str(error):
            raise
        raise RuntimeError(
            "A worker thread cannot start, as under a tight limit on memory or processes (ulimit -v or -u). "
            "Raise the limit" + in_python(", or use n_jobs=1") + "."
        ) from error


def _is_a_dask_task() -> bool:
    """Then the cluster is busy with its like, and waiting for tasks of its own would hold the thread that they need."""
    from distributed import get_worker

    try:
        return get_worker() is not None
    except ValueError:
        return False


def _on_dask(client: Any, tasks: Sequence[Callable[[], T]]) -> Iterator[T]:
    """The tasks share their runs, so they travel as one pickle. Scattered, it would be lost with a worker that dies."""
    import dask

    with dask.config.set({"distributed.admin.large-graph-warning-threshold": sys.maxsize}):
        bundle = client.submit(bytes, cloudpickle.dumps(tasks, protocol=4), pure=False)
    futures = client.map(_run_from_bundle, range(len(tasks)), bundle=bundle, pure=False)
    try:
        yield from (future.result() for future in futures)
    finally:
        client.cancel([bundle, *futures])


def _run_from_bundle(number: int, bundle: bytes) -> Any:
    return cloudpickle.loads(bundle)[number]()


def _by_blocks(function: Callable[..., Array], block: int, *arrays: Array) -> Array:
    starts = range(0, len(arrays[0]), block)
    return np.concatenate([function(*(a[i : i + block] for a in arrays)) for i in starts], axis=-1)


@dataclass(frozen=True)
class Workers:
    n_jobs: int | None = -1
    progressbar: bool = False

    def __post_init__(self) -> None:
        if self.n_jobs is not None and (not is_integer(self.n_jobs) or self.n_jobs == 0):
            raise ValueError(f"n_jobs must be a non-zero whole number (-1 for all cores); got {self.n_jobs!r}.")

    @property
    def count(self) -> int:
        """For None, one, unless `joblib.parallel_config` says otherwise."""
        return int(effective_n_jobs(self.n_jobs))

    def stream(self, tasks: Sequence[Callable[[], T]], label: str) -> Iterator[T]:
        """The tasks' results in order, each computed with one BLAS thread."""
        backend = get_active_backend(prefer="threads")[0]
        on_dask = type(backend).__name__ == "DaskDistributedBackend"
        with one_blas_thread(), _sealed(tasks) as sealed, _explaining_thread_limits():
            if len(tasks) == 1 or self.n_jobs == 1 or (on_dask and _is_a_dask_task()):
                results: Any = (task() for task in tasks)
            elif on_dask:
                results = _on_dask(backend.client, sealed)
            else:
                streams = backend.supports_return_generator
                pool = Parallel(
                    self.n_jobs or self.count,  # asked for threads, joblib itself would ignore a configured n_jobs
                    prefer="threads",
                    batch_size=1,
                    return_as="generator" if streams else "list",
                )
                results = pool(delayed(task)() for task in sealed)
            yield from self.with_progress(results, len(tasks), label)

    def with_progress(self, results: Iterable[T], total: int, label: str) -> Iterable[T]:
        is_watched = "ipykernel" in sys.modules or (sys.stderr and sys.stderr.isatty())
        return tqdm(results, label, total, leave=False, delay=PATIENCE) if self.progressbar and is_watched else results

    def run(self, tasks: Sequence[Callable[[], T]], label: str) -> list[T]:
        return list(self.stream(tasks, label))

    def over_rows(self, function: Callable[..., Array], *arrays: Array, block: int, label: str) -> Array:
        """Apply a function to fixed blocks of rows, and join its results along their last axis."""
        n_rows, span = len(arrays[0]), block
        if n_rows <= block:
            with one_blas_thread():
                return function(*arrays)
        if not getattr(get_active_backend(prefer="threads")[0], "supports_sharedmem", False):
            # A remote task has a high overhead, so send few of them.
            span *= -(-n_rows // (block * _REMOTE_TASKS_PER_WORKER * self.count))
        starts = range(0, n_rows, span)
        tasks = [partial(_by_blocks, function, block, *(a[i : i + span] for a in arrays)) for i in starts]
        joined = np.empty(0)
        for number, part in enumerate(self.stream(tasks, label)):
            if number == 0:
                joined = np.empty((*part.shape[:-1], n_rows))
            joined[..., number * span : (number + 1) * span] = part
        return joined


SERIAL = Workers(n_jobs=1)
