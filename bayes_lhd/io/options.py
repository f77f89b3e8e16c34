"""What a user may say about a file."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from .._runtime.checks import require_choice, require_count
from .._runtime.messages import option
from .cells import is_missing, number_text


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """What a file does not always show. None means to go by the file."""

    sheet: str | int | None = None
    group: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header: int | None = None
    dayfirst: bool | None = None
    calendar: str | None = None
    missing_values: Any = None
    # Columns to keep as text, since 1.1 and 1.10 are two labels.
    categorical: Sequence[str] | None = None
    # Whether ids such as 007 stay as they are written.
    exact_ids: bool | None = None
    # Columns that the user has said name the runs.
    ids: Sequence[str] | None = None

    @cached_property
    def _codes(self) -> list[Any]:
        given = () if self.missing_values is None else self.missing_values
        return list(given) if np.iterable(given) and not isinstance(given, str) else [given]

    @cached_property
    def missing_words(self) -> frozenset[str]:
        return frozenset(str(code).strip().casefold() for code in self._codes)

    @cached_property
    def missing_numbers(self) -> list[float]:
        texts = (number_text(word) for word in sorted(self.missing_words))
        return [float(text.replace(",", ".")) for text in texts if text and text.count(",") + text.count(".") < 2]

    @property
    def allows_fill_values(self) -> bool:
        """The user has said that nothing marks a missing value."""
        return self.missing_values is not None and not any(self.missing_words)

    def is_missing(self, cell: str) -> bool:
        return is_missing(cell) or cell.casefold() in self.missing_words

    def keeps_as_text(self, name: str) -> bool:
        return name.casefold() in map(str.casefold, self.categorical or ())

    def names_runs(self, name: str) -> bool:
        return name.casefold() in map(str.casefold, self.ids or ())

    def checked(self) -> "ReadOptions":
        require_choice("decimal", self.decimal, [None, ".", ","])
        require_choice("dayfirst", self.dayfirst, [None, True, False])
        if self.header is not None:
            require_count("header", self.header, 0)
        if self.delimiter is not None and (not isinstance(self.delimiter, str) or len(self.delimiter) != 1):
            raise ValueError(
                option("delimiter") + f" must be one character, or ' ' for any whitespace; got {self.delimiter!r}."
            )
        plain = all(isinstance(code, str | int | float | np.number) for code in self._codes)
        if not plain or isinstance(self.missing_values, dict):
            raise ValueError(
                option("missing_values") + f" must be a list of numbers or words; got {self.missing_values!r}."
            )
        return self


OPTION_NAMES = tuple(field.name for field in fields(ReadOptions))
