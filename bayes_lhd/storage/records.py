"""A saved state as plain data, between the file and the classes. Migrations and the schema see only this."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from .._runtime.files import PathLike

VERSION = 3


@dataclass(eq=False, repr=False)
class Record:
    """Fields hold scalars, arrays, lists, tuples, `Supplied` and other records, which several records may share."""

    type: str
    fields: dict[str, Any]

    def __getitem__(self, name: str) -> Any:
        return self.fields[name]


class Supplied:
    """Stands for the user's own code, which is this argument of `load`."""

    def __init__(self, name: str) -> None:
        self.name = name


class DamageError(ValueError):
    """The data do not describe a model."""


def records_in(root: Record) -> list[Record]:
    """Each record once."""
    records: dict[int, Record] = {}
    waiting: list[Any] = [root]
    while waiting:
        value = waiting.pop()
        if isinstance(value, list | tuple):
            waiting += value
        elif isinstance(value, Record) and id(value) not in records:
            records[id(value)] = value
            waiting += value.fields.values()
    return list(records.values())


def require(holds: Any, fault: str) -> None:
    if not holds:
        raise DamageError(fault)


@contextmanager
def blaming(path: PathLike) -> Iterator[None]:
    """Until they are checked, the data can trip the code that decodes or migrates them in any way."""
    try:
        yield
    except DamageError as error:
        raise ValueError(f"{path} is damaged: {error}.") from None
    except (ArithmeticError, AttributeError, LookupError, RecursionError, TypeError, ValueError) as error:
        raise ValueError(f"{path} is damaged: its manifest does not describe a model ({error!r}).") from None
