"""Plain data to JSON and back. Records and arrays go in tables, so that shared ones are stored once.

A value is a JSON scalar or list, or an object with one key. "array" and "record" give that entry's number; "tuple" and
"dict" are containers; "float" is "inf", "-inf" or "nan"; and "supplied" is an argument of `load`.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from .._runtime.checks import is_integer
from .._runtime.types import Array
from .records import DamageError, Record, Supplied


class Encoder:
    def __init__(self) -> None:
        self.records: list[dict[str, Any]] = []
        self.arrays: list[Array] = []
        self._seen: dict[int, tuple[Any, dict[str, int]]] = {}

    def encode(self, value: Any) -> Any:
        if isinstance(value, float) and not np.isfinite(value):
            return {"float": repr(value)}
        if value is None or isinstance(value, str | int | float):
            return value
        if isinstance(value, Supplied):
            return {"supplied": value.name}
        if isinstance(value, list):
            return [self.encode(item) for item in value]
        if isinstance(value, tuple):
            return {"tuple": [self.encode(item) for item in value]}
        if isinstance(value, dict):
            return {"dict": {key: self.encode(item) for key, item in value.items()}}
        if id(value) not in self._seen:
            self._seen[id(value)] = value, self._store(value)
        return self._seen[id(value)][1]

    def _store(self, value: Record | Array) -> dict[str, int]:
        if isinstance(value, Record):
            fields = {name: self.encode(item) for name, item in value.fields.items()}
            self.records.append({"type": value.type, "fields": fields})
            return {"record": len(self.records) - 1}
        self.arrays.append(value)
        return {"array": len(self.arrays) - 1}


class Decoder:
    """`tags` reads the kinds of value that only an earlier version had."""

    def __init__(self, records: list[Any], arrays: list[Array], tags: Mapping[str, Callable[[Any], Any]]) -> None:
        self._tags = tags
        self._tables: dict[str, list[Any]] = {"array": arrays, "record": []}
        for record in records:
            fields = {name: self.decode(node) for name, node in record["fields"].items()}
            self._tables["record"].append(Record(record["type"], fields))

    def decode(self, node: Any) -> Any:
        if isinstance(node, list):
            return [self.decode(item) for item in node]
        if not isinstance(node, dict):
            return node
        ((tag, content),) = node.items()
        if tag in self._tables:
            if not is_integer(content) or not 0 <= content < len(self._tables[tag]):
                raise DamageError(f"it refers to {tag} {content!r}, which it does not have")
            return self._tables[tag][content]
        if tag == "tuple":
            return tuple(self.decode(content))
        if tag == "dict":
            return {key: self.decode(item) for key, item in content.items()}
        return {"float": float, "supplied": Supplied, **self._tags}[tag](content)
