"""What pydantic lacks for this schema: arrays, sizes that must agree across fields, and records that are shared."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError, ValidationInfo, model_validator

from ..records import DamageError, Record, require

RECORDS: dict[str, type["Schema"]] = {}
# In a scope, for a record that shares no size with those around it.
EVERY_SIZE = "*"

Share = Annotated[float, Field(ge=0, le=1)]
AnyFloat = Annotated[float, Field(allow_inf_nan=True)]

_RANGES: dict[str, Callable[[Any], Any]] = {
    "any": lambda x: True,
    "finite": np.isfinite,
    "finite or NaN": lambda x: ~np.isinf(x),
    "positive": lambda x: np.isfinite(x) & (x > 0),
    "at least 0": lambda x: np.isfinite(x) & (x >= 0),
    "from 0 to 1": lambda x: (x >= 0) & (x <= 1),
    "increasing": lambda x: np.isfinite(x).all() and (x[1:] > x[:-1]),
    "in order": lambda x: x[1:] >= x[:-1],
}
_DTYPES = {
    "floats": np.float64,
    "integers": np.signedinteger,
    "flags": np.bool_,
    "bytes": np.uint8,
    "labels": np.generic,
}


@dataclass
class Sizes:
    """The first value to show a named size sets it, and every later one must agree.

    A record has sizes of its own for the names in its `scope`, as each factor of a curve has its own runs.
    """

    scope: tuple[str, ...] = ()
    outer: "Sizes | None" = None
    # By name: the size, or the highest position among it, with the field that it came from.
    known: dict[str, tuple[int, str]] = field(default_factory=dict)
    highest: dict[str, tuple[int, str]] = field(default_factory=dict)
    checked: dict[int, "Schema"] = field(default_factory=dict)

    def holder(self, name: str) -> "Sizes":
        return self if self.outer is None or name in self.scope or EVERY_SIZE in self.scope else self.outer.holder(name)

    def __getitem__(self, name: str) -> int:
        require(name in self.holder(name).known, f"does not show how many {name} there are")
        return self.holder(name).known[name][0]

    def agree(self, name: str | None, size: int, source: str) -> None:
        if name is not None:
            known, first = self.holder(name).known.setdefault(name, (size, source))
            require(size == known, f"implies {size} {name}, but {first} implies {known}")

    def exceed(self, name: str, position: int, source: str) -> None:
        """The size must be above `position`. It may not be known yet, so `close` checks that."""
        highest = self.holder(name).highest
        highest[name] = max(highest.get(name, (-1, "")), (position, source))

    def close(self) -> None:
        for name, (position, source) in self.highest.items():
            if name in self.known:
                require(position < self[name], f"has position {position} in {source}, among {self[name]} {name}")


@dataclass(frozen=True)
class _Array:
    entries: str
    shape: tuple[str | None, ...]
    range: str
    among: str | None = None

    def __call__(self, array: Any, info: ValidationInfo) -> Any:
        typed = np.issubdtype(array.dtype, _DTYPES[self.entries]) and array.ndim == len(self.shape)
        require(typed, f"is an array of {array.dtype} and shape {array.shape}, not {len(self.shape)}-D {self.entries}")
        for name, size in zip(self.shape, array.shape, strict=True):
            _sizes(info).agree(name, size, str(info.field_name))
        require(np.all(_RANGES[self.range](array)), f"has values that are not {self.range}")
        if self.among:
            require(array.size and array.min() >= 0, "is empty, or has a negative position")
            _sizes(info).exceed(self.among, int(array.max()), str(info.field_name))
        return array


@dataclass(frozen=True)
class _Size:
    name: str
    is_position: bool = False

    def __call__(self, value: Any, info: ValidationInfo) -> Any:
        check = _sizes(info).exceed if self.is_position else _sizes(info).agree
        check(self.name, value if isinstance(value, int) else len(value), str(info.field_name))
        return value


def _sizes(info: ValidationInfo) -> Sizes:
    """The context is a stack of them."""
    return info.context[-1]  # type: ignore[index]


def array(entries: str, *shape: str | None, range: str = "any") -> AfterValidator:
    """`shape` names a size for each axis, or has None for any."""
    return AfterValidator(_Array(entries, shape, range))


def floats(*shape: str | None, range: str = "finite") -> AfterValidator:
    return array("floats", *shape, range=range)


def positions(size: str | None, among: str, range: str = "increasing") -> AfterValidator:
    return AfterValidator(_Array("integers", (size,), range, among))


def counts(size: str) -> AfterValidator:
    """A whole number that is this size, or a list of that length."""
    return AfterValidator(_Size(size))


def among(size: str) -> AfterValidator:
    return AfterValidator(_Size(size, is_position=True))


class Entries(BaseModel):
    model_config = ConfigDict(
        strict=True, extra="forbid", allow_inf_nan=False, arbitrary_types_allowed=True, protected_namespaces=()
    )


class Schema(Entries):
    """That of the records with its name. A field of one schema's type takes a record of any subclass."""

    scope: ClassVar[tuple[str, ...]] = ()

    def __init_subclass__(cls, abstract: bool = False) -> None:
        if not abstract:
            RECORDS[cls.__name__] = cls

    def check(self, sizes: Sizes) -> None:
        """What ties the fields together, once each is sound."""

    @model_validator(mode="wrap")
    @classmethod
    def _from_record(cls, record: Any, validate_fields: Any, info: ValidationInfo) -> Any:
        kind, stack = RECORDS.get(record.type) if isinstance(record, Record) else None, info.context
        require(kind and issubclass(kind, cls), f"is no record of type {cls.__name__}")
        assert kind is not None and stack is not None
        if kind is not cls:
            return kind.model_validate(record, context=stack)
        outer = stack[-1]
        if id(record) not in outer.checked:
            stack.append(sizes := Sizes(cls.scope, outer) if cls.scope else outer)
            try:
                outer.checked[id(record)] = checked = validate_fields(record.fields)
            finally:
                stack.pop()
            checked.check(sizes)
            if cls.scope:
                sizes.close()
        return outer.checked[id(record)]


def conform(schema: type[Entries], value: Any, where: str) -> None:
    """Raises DamageError, which names the field."""
    try:
        schema.model_validate(value, context=[sizes := Sizes()])
    except ValidationError as error:
        first = error.errors()[0]
        cause = first.get("ctx", {}).get("error") or f"is wrong ({first['msg']})"
        raise DamageError(f"{'.'.join(map(str, [where, *first['loc']]))} {cause}") from None
    sizes.close()
