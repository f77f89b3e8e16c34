"""The decorators that compile a loop, and keep it in Numba's cache where that works."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

import numba
from numba.core import config, event
from numba.core.caching import FunctionCache
from numba.core.compiler_lock import global_compiler_lock

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


@cache
def _say_once(message: str) -> None:
    print(f"bayes_lhd: {message}", file=sys.stderr)


class _ForgivingCache(FunctionCache):
    """A cache only saves time, so a fault in it must cost no more than compiling again."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            self._load_callees()
            return super().load_overload(sig, target_context)
        except Exception:  # an empty or garbled file can raise anything from pickle
            self._forget()
            return None

    def _load_callees(self) -> None:
        """A caller holds copies of them, optimised again, which round differently; and the first copy to be loaded
        serves everyone. Compiling loads the originals first, so this must too, or a seed would give two results.
        """
        function = self._py_func
        for name in function.__code__.co_names:
            if isinstance(cached := getattr(callee := function.__globals__.get(name), "_cache", None), _ForgivingCache):
                for signature, *_ in cached._cache_file._load_index():  # noqa: SLF001
                    callee.compile(signature)

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except Exception as error:
            self._forget()  # the index is written first, and could now point to an older version's code
            reason = getattr(error, "strerror", None) or type(error).__name__
            _say_once(f"cannot keep its compiled loops ({reason}). Set NUMBA_CACHE_DIR to a writable folder.")

    def _forget(self) -> None:
        with suppress(OSError):
            os.unlink(self._cache_file._index_path)  # noqa: SLF001


@contextmanager
def _jit_enabled() -> Iterator[None]:
    """NUMBA_DISABLE_JIT is for debugging a user's own code. In plain Python, these loops would take hours."""
    with global_compiler_lock:
        disabled, config.DISABLE_JIT = config.DISABLE_JIT, False
        try:
            yield
        finally:
            config.DISABLE_JIT = disabled


def _decorator(fastmath: set[str]) -> Callable[[Any], Any]:
    def decorate(function: Any) -> Any:
        with _jit_enabled():
            dispatcher = numba.njit(fastmath=fastmath, **_OPTIONS)(function)
        dispatcher.compile = _jit_enabled()(dispatcher.compile)
        try:
            dispatcher._cache = _ForgivingCache(function)  # noqa: SLF001  (what cache=True sets)
        except (RuntimeError, OSError):
            _CompileNotice.how_often = (
                "in each process, since no folder can keep them. Set NUMBA_CACHE_DIR to a writable one"
            )
        return dispatcher

    return decorate


compiled = _decorator({"contract"})
# Sums vectorise only if they may be reordered, which would ruin exp's range reduction.
compiled_sum = _decorator({"contract", "reassoc", "nsz"})


class _CompileNotice(event.Listener):
    """Says why the first call in a new install is slow."""

    how_often = "once per install (under a minute)"

    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"].py_func.__code__.co_filename.startswith(os.path.dirname(__file__)):
            _say_once(f"compiling its inner loops, {self.how_often}.")

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
