"""Dates that are written as text, or as one number."""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any

import numpy as np
import pandas as pd
from dateutil import parser as date_parser

from .._runtime.checks import warn
from .._runtime.messages import option
from .._runtime.types import Array
from ..data.times import as_times
from .cells import Locator, is_missing, number_text

_CLOCK = r"(?:[ T]+\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)?\s*Z?)?"
_YEAR_FIRST = re.compile(r"\d{4}[-/.]\d{1,2}(?:[-/.]\d{1,2})?" + _CLOCK)
_YEAR_LAST = re.compile(r"(\d{1,2})[-/.](\d{1,2})[-/.](\d{4}|\d\d)" + _CLOCK)
_MONTH_NAME = re.compile(
    r"(?<![a-z])(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)(?:uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)?(?![a-z])",
    re.I,
)
_WITH_TIME = re.compile(r"(?:\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4})[ T]+\d\d?:\d\d.*")
_NUMERIC_DATE = re.compile(r"(\d{4}|\d\d?(?=[-/.]\d\d?[-/.]\d{4}))[-/.](\d\d?)(?:[-/.](\d{4}|\d\d?))?(?:[ T]+(.*))?")
_YEARS = (1000, 3000)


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
            parsed[cell] = _parse_date(cell, dayfirst, calendar)
        except (ValueError, OverflowError) as error:
            hint = "" if calendar else " For a model calendar, set " + option("calendar") + ", such as '360_day'."
            raise ValueError(f"{locate(row)}: {cell!r} is not a date ({error})." + hint) from None
    unit = "us" if any(date.microsecond for date in parsed.values()) else "s"
    return np.array([parsed.get(cell) for cell in cells], dtype=object if calendar else f"datetime64[{unit}]")


def _day_comes_first(first_rows: dict[str, int], locate: Locator) -> bool:
    """dateutil would decide for each cell alone, and silently."""
    pairs = {cell: (int(match[1]), int(match[2])) for cell in first_rows if (match := _YEAR_LAST.match(cell))}
    if any(first > 12 for first, _ in pairs.values()) or all(cell.count(".") == 2 for cell in pairs):
        return True
    if not any(second > 12 for _, second in pairs.values()):
        for cell in (cell for cell, (first, second) in pairs.items() if first != second):
            raise ValueError(
                f"{locate(first_rows[cell])}: {cell!r} is ambiguous, day/month or month/day. Set "
                + option("dayfirst")
                + "."
            )
    return False


def _parse_date(cell: str, dayfirst: bool, calendar: str | None) -> Any:
    """In UTC."""
    if not re.search(r"\d{4}", cell):
        raise ValueError("its year needs four digits")
    text = _in_iso_order(cell, dayfirst)
    if calendar is None:
        return _gregorian(text)
    import cftime

    # A model calendar has days, such as 30 February, that only cftime can parse.
    epoch = text if _YEAR_FIRST.fullmatch(text) else _gregorian(text).isoformat()
    return cftime.num2date(0, f"days since {epoch}", calendar)


def _in_iso_order(cell: str, dayfirst: bool) -> str:
    """Given 13 as a month, dateutil would swap it with the day. A date with a month's name is left as it is."""
    if not (match := _NUMERIC_DATE.fullmatch(cell)):
        return cell
    first, second, third, clock = match.groups("")
    if len(first) == 4:
        year, month, day = first, second, third or "1"
    else:
        year, month, day = (third, second, first) if dayfirst else (third, first, second)
    return f"{year}-{month:0>2}-{day:0>2} {clock}".strip()


def _gregorian(text: str) -> datetime:
    try:
        moment = datetime.fromisoformat(text)  # many times as fast as dateutil
    except ValueError:
        moment = date_parser.parse(text, default=datetime(1, 1, 1))
    return (moment - (moment.utcoffset() or timedelta())).replace(tzinfo=None)


def as_years_if_dates(times: Array, source: str) -> Array:
    """Times such as 20301125 would leap at each new year. 2030.11 counts only where 2031.01 follows 2030.12."""
    ordered = np.sort(times)
    turns = np.isclose(ordered[:-1] % 1, 0.12) & np.isclose(np.diff(ordered), 0.89)
    months = times * 100 if turns.any() else times
    for days, fraction in ((times // 1, times % 1), (np.round(months, 6) * 100 + 1, 0)):
        if len(times) > 1 and ((days // 10_000 >= _YEARS[0]) & (days // 10_000 < _YEARS[1]) & (days % 1 == 0)).all():
            dates = pd.to_datetime(days.astype(int).astype(str), format="%Y%m%d", errors="coerce")
            if not dates.hasnans:
                warn(f"{source}: times such as {times[0]:.10g} are taken as dates, and become decimal years.")
                return as_times(dates + pd.to_timedelta(fraction, "D"))
    return times
