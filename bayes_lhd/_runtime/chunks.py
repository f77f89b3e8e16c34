"""Pickling tasks without the runs, which a remote worker is sent once and then keeps, with what it built from them."""

import copyreg
import io
import pickle
import threading
import uuid
import weakref
from collections.abc import Callable
from dataclasses import is_dataclass
from typing import Any

import cloudpickle

from .caching import Bulky, Cached
from .types import Array

_LEAST_BYTES = 2**13
# So many trees and factorisations stay with each array.
_KEPT = 6

_keys: dict[int, str] = {}
_lock = threading.RLock()
# On a worker: the arrays, and for each the objects that were built on it.
_arrays: dict[str, Array] = {}
_built: dict[str, dict[str, Any]] = {}


def _key_of(thing: Any) -> str:
    with _lock:
        if id(thing) not in _keys:
            _keys[id(thing)] = uuid.uuid4().hex
            weakref.finalize(thing, _keys.pop, id(thing), None)
        return _keys[id(thing)]


def live_keys() -> set[str]:
    return set(_keys.copy().values())


class _Packer(cloudpickle.Pickler):
    """A reference is an array's key, or (a cached object's key, its pickle, the key of an array that it needs)."""

    def __init__(self, stream: io.BytesIO, root: Any, held: dict[str, Array] | None) -> None:
        super().__init__(stream, protocol=pickle.HIGHEST_PROTOCOL)
        self.needs: dict[str, Array] = {}
        self._root, self._replying = root, held is not None
        self._shared = {id(array): (key, array) for key, array in (held or {}).items()}

    def persistent_id(self, thing: Any) -> Any:
        if id(thing) in self._shared:
            key, self.needs[key] = self._shared[id(thing)]
            return key
        if self._replying:
            return None
        if isinstance(thing, Bulky):
            self._shared |= {id(own): (_key_of(own), own) for own in thing.bulk if own.nbytes >= _LEAST_BYTES}
        elif isinstance(thing, Cached) and thing is not self._root:
            content, needs = packed(thing)
            self.needs |= needs
            return (_key_of(thing), content, next(iter(needs))) if needs else None
        return None

    def reducer_override(self, thing: Any) -> Any:
        if type(thing) in copyreg.dispatch_table and is_dataclass(type(thing)):  # the saved format would copy the runs
            return thing.__reduce_ex__(pickle.HIGHEST_PROTOCOL)
        return super().reducer_override(thing)


class _Unpacker(pickle.Unpickler):
    def __init__(self, content: bytes, arrays: dict[str, Array]) -> None:
        super().__init__(io.BytesIO(content))
        self._arrays = arrays

    def persistent_load(self, reference: Any) -> Any:
        if isinstance(reference, str):
            return self._arrays[reference]
        key, content, anchor = reference
        with _lock:
            kept = _built.get(anchor, {})
            kept[key] = thing = kept.pop(key) if key in kept else unpacked(content, self._arrays)
            for old in list(kept)[:-_KEPT]:
                del kept[old]
        return thing


def packed(thing: Any, held: dict[str, Array] | None = None) -> tuple[bytes, dict[str, Array]]:
    """The pickle, and the arrays left out of it. A reply leaves out only those that both sides have `held`."""
    stream = io.BytesIO()
    packer = _Packer(stream, thing, held)
    packer.dump(thing)
    return stream.getvalue(), packer.needs


def unpacked(content: bytes, arrays: dict[str, Array]) -> Any:
    return _Unpacker(content, arrays).load()


def hold(arrays: dict[str, Array], released: set[str]) -> None:
    with _lock:
        for key in released:
            _arrays.pop(key, None)
            _built.pop(key, None)
        for key, array in arrays.items():
            # An unpickled array may be unaligned, or have only a copy of NumPy's dtype, and would round otherwise.
            _arrays[key], _built[key] = array.view(array.dtype.str).copy(order="K"), {}


def answer(content: bytes, keys: list[str]) -> bytes | None:
    """On a worker: the packed result of a packed task, or None if it lacks an array."""
    arrays = {key: _arrays[key] for key in keys if key in _arrays}
    if len(arrays) < len(keys):
        return None
    task: Callable[[], Any] = unpacked(content, arrays)
    return packed(task(), arrays)[0]
