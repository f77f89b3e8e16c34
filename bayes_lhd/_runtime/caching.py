"""What need not be sent to a worker with each task."""

from dataclasses import fields
from typing import Any

from .types import Array


class Bulky:
    @property
    def bulk(self) -> tuple[Array, ...]:
        """Its large arrays, which never change."""
        raise NotImplementedError


class Cached:
    """A dataclass that pickles its fields alone; cached factors and trees are rebuilt when needed."""

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}  # type: ignore[arg-type]
