"""Keeping what is cached out of what is sent to workers."""

from dataclasses import fields
from typing import Any


class Cached:
    """A dataclass that pickles its fields alone; cached factors and trees are rebuilt when needed."""

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}  # type: ignore[arg-type]
