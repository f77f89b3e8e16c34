"""What need not be pickled, or sent to a worker."""

from dataclasses import fields
from typing import Any


class Cached:
    """A dataclass that pickles its fields alone; cached factors and trees are rebuilt when needed."""

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}  # type: ignore[arg-type]
