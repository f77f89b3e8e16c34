"""A saved state as plain data, between the file and the classes. Migrations and the schema see only this."""

from dataclasses import dataclass
from typing import Any


@dataclass(eq=False, repr=False)
class Record:
    """Fields hold scalars, arrays, lists, tuples, `Supplied` and other records, which several records may share."""

    type: str
    fields: dict[str, Any]

    def __getitem__(self, name: str) -> Any:
        return self.fields[name]


@dataclass(frozen=True)
class Supplied:
    """Stands for the user's own code, which is this argument of `load`."""

    name: str


class DamageError(ValueError):
    """The data do not describe a model."""


def records_in(root: Record) -> list[Record]:
    """Each record once."""
    found: dict[int, Record] = {}
    waiting: list[Any] = [root]
    while waiting:
        value = waiting.pop()
        if isinstance(value, list | tuple):
            waiting += value
        elif isinstance(value, Record) and id(value) not in found:
            found[id(value)] = value
            waiting += value.fields.values()
    return list(found.values())


def require(holds: Any, where: str, fault: str) -> None:
    if not holds:
        raise DamageError(f"{where} {fault}")
