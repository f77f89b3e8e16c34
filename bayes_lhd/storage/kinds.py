"""The words of the schema: the kinds of value that a field may hold."""

import reprlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from .._runtime.checks import is_integer
from .records import DamageError, Record, Supplied, require
from .sizes import Sizes


def _expect(holds: Any, where: str, value: Any, wanted: str) -> None:
    if not holds:
        if isinstance(value, np.ndarray):
            found = f"an array of {value.dtype}, of shape {value.shape}"
        else:
            found = f"a record of type {value.type}" if isinstance(value, Record) else reprlib.repr(value)
        raise DamageError(f"{where} is {'null' if value is None else found}, not {wanted}")


class Kind(Protocol):
    def check(self, value: Any, sizes: Sizes, where: str) -> None: ...


@dataclass(frozen=True)
class Flag:
    def check(self, value: Any, sizes: Sizes, where: str) -> None:
        _expect(isinstance(value, bool), where, value, "true or false")


@dataclass(frozen=True)
class Text:
    among: tuple[str, ...] = ()

    def check(self, value: Any, sizes: Sizes, where: str) -> None:
        allowed = isinstance(value, str) and (not self.among or value in self.among)
        _expect(allowed, where, value, f"one of {self.among}" if self.among else "text")


@dataclass(frozen=True)
class Label:
    def check(self, value: Any, sizes: Sizes, where: str) -> None:
        _expect(isinstance(value, str | int | float), where, value, "text, a number, true or false")


@dataclass(frozen=True)
class Whole:
    """It may be the size that it `counts`, or a position `among` one."""

    least: int = 0
    counts: str | None = None
    among: str | None = None

    def check(self, value: Any, sizes: Sizes, where: str) -> None:
        _expect(is_integer(value) and value >= self.least, where, value, f"a whole number of at least {self.least}")
        sizes.agree(self.counts, value, where)
        if self.among:
            sizes.exceed(self.among, value, where)


_RANGES: dict[str, Callable[[Any], Any]] = {
    "any": lambda x: np.ones_like(x, dtype=bool),
    "finite": np.isfinite,
    "finite or NaN": lambda x: ~np.isinf(x),
    "positive": lambda x: np.isfinite(x) & (x > 0),
    "at least 0": lambda x: np.isfinite(x) & (x >= 0),
    "from 0 to 1": lambda x: (x >= 0) & (x <= 1),
    "increasing": lambda x: np.isfinite(x).all() and (x[1:] > x[:-1]),
    "in order": lambda x: x[1:] >= x[:-1],
}


@dataclass(frozen=True)
class Real:
    range: str = "finite"

    def check(self, value: Any, sizes: Sizes, where: str) -> None:
        _expect(is_integer(value) or isinstance(value, float), where, value, "a number")
        _expect(_RANGES[self.range](float(value)), where, value, self.range)


@dataclass(frozen=True)
class ArrayOf:
    """`shape` names a size for each axis, or has None for any. With `among`, it holds positions among that size."""

    entries: str
    shape: tuple[str | None, ...]
    range: str = "any"
    among: str | None = None

    def check(self, value: Any, sizes: Sizes, where: str) -> None:
        typed = isinstance(value, np.ndarray) and {
            "floats": value.dtype == np.float64,
            "integers": value.dtype.kind == "i",
            "flags": value.dtype.kind == "b",
            "labels": True,
        }[self.entries]  # fmt: skip
        _expect(typed and value.ndim == len(self.shape), where, value, f"a {len(self.shape)}-D array of {self.entries}")
        for name, size in zip(self.shape, value.shape, strict=True):
            sizes.agree(name, size, where)
        require(np.all(_RANGES[self.range](value)), where, f"has values that are not {self.range}")
        if self.among:
            require(value.size and value.min() >= 0, where, "is empty, or has a negative position")
            sizes.exceed(self.among, int(value.max()), where)


def floats(*shape: str | None, range: str = "finite") -> ArrayOf:
    return ArrayOf("floats", shape, range)


def positions(size: str | None, among: str, range: str = "increasing") -> ArrayOf:
    return ArrayOf("integers", (size,), range, among)


@dataclass(frozen=True)
class ListOf:
    item: Kind
    size: str | None = None
    least: int = 0

    def check(self, value: Any, sizes: Sizes, where: str) -> None:
        _expect(isinstance(value, list | tuple), where, value, "a list")
        require(len(value) >= self.least, where, "is empty")
        sizes.agree(self.size, len(value), where)
        for number, item in enumerate(value):
            self.item.check(item, sizes, f"{where}[{number}]")


@dataclass(frozen=True)
class OrNull:
    kind: Kind

    def check(self, value: Any, sizes: Sizes, where: str) -> None:
        if value is not None:
            self.kind.check(value, sizes, where)


@dataclass(frozen=True)
class Own:
    """The user's code, passed to `load` under this name; or else a value of the kind `otherwise`."""

    name: str
    otherwise: Kind | None = None

    def check(self, value: Any, sizes: Sizes, where: str) -> None:
        if self.otherwise is None or isinstance(value, Supplied):
            _expect(isinstance(value, Supplied) and value.name == self.name, where, value, f"the user's {self.name}")
        else:
            self.otherwise.check(value, sizes, where)


@dataclass(frozen=True)
class Layout:
    """A record's fields. `rule` checks what ties them together, once each is sound."""

    type: str
    fields: dict[str, Kind]
    rule: Callable[[Record, Sizes, str], None] | None = None
    owns: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return self.type

    def check(self, value: Any, sizes: Sizes, where: str) -> None:
        _expect(isinstance(value, Record) and value.type == self.type, where, value, f"a record of type {self.type}")
        if id(value) in sizes.checked:
            return
        sizes.checked.add(id(value))
        odd = set(value.fields) ^ set(self.fields)
        require(not odd, where, f"lacks or should not have the field(s) {sorted(odd)}")
        own = Sizes(self.owns, sizes) if self.owns else sizes
        for name, kind in self.fields.items():
            kind.check(value[name], own, f"{where}.{name}")
        if self.rule:
            self.rule(value, own, where)
        if self.owns:
            own.close()


@dataclass(frozen=True)
class Either:
    first: "Layout | Either"
    second: Layout

    def check(self, value: Any, sizes: Sizes, where: str) -> None:
        is_second = isinstance(value, Record) and value.type == self.second.type
        (self.second if is_second else self.first).check(value, sizes, where)
