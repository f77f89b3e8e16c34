"""Dates that are written as text."""

import re
from collections.abc import Sequence
from datetime import datetime
from typing import Any

import numpy as np
from dateutil import parser as date_parser

from .._runtime.types import Array
from .cells import Locator, is_missing, number_text

_CLOCK = r"(?:[ T]+(\d{1,2}):(\d\d)(?::(\d\d)(?:\.\d+)?)?\s*Z?)?"
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d{1,2})(?:[-/.](\d{1,2}))?" + _CLOCK)
_YEAR_LAST = re.compile(r"(\d{1,2})[-/.](\d{1,2})[-/.](\d{4}|\d\d)" + _CLOCK)
_MONTH_NAME = re.compile(
    r"(?<![a-z])(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)(?:uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)?(?![a-z])",
    re.I,
)
_WITH_TIME = re.compile(r"(?:\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4})[ T]+\d\d?:\d\d.*")


def looks_like_date(cell: str) -> bool:
    if number_text(cell) is not None:
        return False
    named = _MONTH_NAME.search(cell) and re.fullmatch(
        r"[\d\s,./:-]*\d[\d\s,./:-]*", re.sub(r"(?i)st|nd|rd|th|[ap]m", "", _MONTH_NAME.sub("", cell))
    )
    return bool(_YEAR_FIRST.fullmatch(cell) or _YEAR_LAST.fullmatch(cell) or _WITH_TIME.fullmatch(cell) or named)


def parse_dates(cells: Sequence[str], dayfirst: bool | None, calendar: str | None, locate: Locator) -> Array:
    """datetime64 values, or cftime objects if a `calendar` is given."""
    first_rows: dict[str, int] = {}
    for row, cell in enumerate(cells):
        if not is_missing(cell):
            first_rows.setdefault(cell, row)
    if dayfirst is None:
        dayfirst = _day_comes_first(first_rows, locate)
    parsed: dict[str, Any] = {}
    for cell, row in first_rows.items():
        try:
            parsed[cell] = _date(_date_fields(cell, dayfirst), calendar)
        except (ValueError, OverflowError) as error:
            hint = "" if calendar else " For a model calendar, set calendar, such as '360_day'."
            raise ValueError(f"{locate(row)}: {cell!r} is not a date ({error}).{hint}") from None
    return np.array([parsed.get(cell) for cell in cells], dtype=object if calendar else "datetime64[s]")


def _day_comes_first(first_rows: dict[str, int], locate: Locator) -> bool:
    pairs = {cell: (int(found[1]), int(found[2])) for cell in first_rows if (found := _YEAR_LAST.match(cell))}
    if any(first > 12 for first, _ in pairs.values()) or all(cell.count(".") == 2 for cell in pairs):
        return True
    if not any(second > 12 for _, second in pairs.values()):
        for cell in (cell for cell, (first, second) in pairs.items() if first != second):
            raise ValueError(
                f"{locate(first_rows[cell])}: {cell!r} is ambiguous, day/month or month/day. Set dayfirst."
            )
    return False


def _date_fields(cell: str, dayfirst: bool) -> tuple[int, ...]:
    if not re.search(r"\d{4}", cell):
        raise ValueError("its year needs four digits")
    if found := _YEAR_FIRST.fullmatch(cell):
        return (
            int(found[1]),
            int(found[2]),
            int(found[3] or 1),
            *(int(part or 0) for part in found.groups()[3:]),
        )
    if found := _YEAR_LAST.fullmatch(cell):
        month, day = (found[2], found[1]) if dayfirst else (found[1], found[2])
        return int(found[3]), int(month), int(day), *(int(part or 0) for part in found.groups()[3:])
    moment = date_parser.parse(cell, dayfirst=dayfirst and not cell[:4].isdigit(), default=datetime(1, 1, 1))
    return tuple(moment.utctimetuple()[:6])


def _date(fields: tuple[int, ...], calendar: str | None) -> Any:
    if calendar is None:
        return datetime(*fields)  # type: ignore[arg-type]
    import cftime

    return cftime.datetime(*fields, calendar=calendar)  # type: ignore[arg-type, misc]
