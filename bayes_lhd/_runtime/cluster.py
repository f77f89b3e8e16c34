"""Running tasks on a Dask cluster. Data that Dask holds can be lost or dropped, so the workers hold the runs."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any
from weakref import WeakKeyDictionary

from . import chunks
from .types import Array

_ATTEMPTS = 5
# For each client, the keys that each of its workers has been sent.
_sent: WeakKeyDictionary[Any, dict[str, set[str]]] = WeakKeyDictionary()


def on_cluster(client: Any, tasks: Sequence[Callable[[], Any]]) -> Iterator[Any]:
    """The results in order. A task that lands on a new worker comes back, and goes again once that has the runs."""
    contents, needs = zip(*map(chunks.packed, tasks), strict=True)
    arrays = {key: array for own in needs for key, array in own.items()}
    futures: dict[int, Any] = {}

    def submit(numbers: Sequence[int]) -> None:
        _supply(client, arrays)
        futures.update({at: client.submit(_answer, contents[at], list(needs[at]), pure=False) for at in numbers})

    try:
        submit(range(len(tasks)))
        for number in range(len(tasks)):
            for _ in range(_ATTEMPTS):
                if isinstance(reply := futures[number].result(), bytes):
                    break
                _sent[client].pop(reply, None)
                submit([number, *(at for at, own in futures.items() if at > number and _came_back(own))])
            else:
                raise RuntimeError(f"The Dask worker at {reply} keeps losing the runs. It may be out of memory.")
            del futures[number]
            yield chunks.unpacked(reply, arrays)
    finally:
        if futures:
            client.cancel(list(futures.values()))


def _came_back(future: Any) -> bool:
    return future.status == "finished" and future.type is str


def _answer(content: bytes, keys: list[str]) -> bytes | str:
    """Or the worker's address, if it lacks the runs."""
    from distributed import get_worker

    return chunks.answer(content, keys) or get_worker().address


def _supply(client: Any, arrays: dict[str, Array]) -> None:
    """Send each worker what it lacks, and let it drop what this process no longer has."""
    sent, live = _sent.setdefault(client, {}), chunks.live_keys()
    groups: dict[tuple[frozenset[str], frozenset[str]], list[str]] = {}
    for address in client.nthreads():
        held = sent.setdefault(address, set())
        groups.setdefault((frozenset(arrays.keys() - held), frozenset(held - live)), []).append(address)
        sent[address] = held & live | arrays.keys()
    for (lacking, released), addresses in groups.items():
        if lacking or released:  # a worker that fails here has died, or will send its task back
            client.run(
                chunks.hold, {key: arrays[key] for key in lacking}, set(released), workers=addresses, on_error="ignore"
            )
