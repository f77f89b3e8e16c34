"""Times by the CF conventions: a count of some unit since a date, in one of several calendars."""

import re
from typing import Any

import numpy as np

from .._runtime.checks import warn
from .._runtime.types import Array
from ..data.times import decimal_year

_UNITS = re.compile(r"\s*(\w+)\s+(?:since|after|from|ref)\s+(.*?)\s*", re.I)
_ORIGIN = re.compile(
    r"(?:(?P<packed>\d{8})|(?P<year>[-+]?\d{1,7})(?:-(?P<month>\d\d?)(?:-(?P<day>\d\d?))?)?)(?:[ T_]+(?P<clock>.*))?",
    re.I,
)
_CALENDARS = {"365": "365_day", "366": "366_day", "360": "360_day", "no": "noleap", "all": "all_leap"}
# Ice-sheet models count in these, which CF libraries refuse in most calendars.
_PER_YEAR = {"a": 1, "yr": 1, "year": 1, "common_year": 1, "calendar_year": 1, "mon": 12, "month": 12, "kyr": 1e-3}


def is_time(attributes: Any) -> bool:
    found = _UNITS.fullmatch(str(attributes.get("units", "")))
    return bool(found and (re.search("since", found[0], re.I) or _ORIGIN.fullmatch(found[2])))


def decoded_times(values: Array, attributes: Any, where: str) -> Array:
    """Dates of their own calendar, or decimal years. Without a date or a calendar, the elapsed time as it stands."""
    import cftime

    found, calendar = _UNITS.fullmatch(units := str(attributes["units"])), _calendar(attributes)
    assert found
    unit, origin = found[1].lower(), _ORIGIN.fullmatch(found[2])
    per_year = _PER_YEAR.get(unit.removesuffix("s"))
    if origin is None or (calendar == "none" and not per_year):
        warn(f"{where}: {units!r}{' with no calendar' * bool(origin)} gives no dates, so the times stay in {unit}.")
        return values
    year, month, day = _date(origin)
    try:
        if not per_year:
            since = f"{unit} since {year:04d}-{month:02d}-{day:02d} {origin['clock'] or ''}".strip()
            dates = cftime.num2date(np.nan_to_num(values), since, calendar)
            return np.where(np.isnan(values), np.array(None), dates)
        start = year + (month - 1) / 12
        if day > 1:
            start = decimal_year(cftime.datetime(year or 400, month, day, calendar=calendar.replace("none", "noleap")))
            start += year - (year or 400)  # few calendars have a year 0
        return start + values / per_year
    except (ValueError, OverflowError) as error:
        raise ValueError(f"{where}: the times {units!r} in the calendar {calendar!r} cannot be read: {error}") from None


def _calendar(attributes: Any) -> str:
    name = str(attributes.get("calendar", "standard")).strip().lower()
    found = re.fullmatch(r"(36[056])[ _-]?(?:days?)?|(no|all)[ _-]?leap", name)
    return _CALENDARS[found[1] or found[2]] if found else name


def _date(origin: re.Match[str]) -> tuple[int, int, int]:
    """A month or a day of 0 counts from the start, as 1 does."""
    packed = origin["packed"]
    parts = (packed[:4], packed[4:6], packed[6:]) if packed else origin.group("year", "month", "day")
    year, month, day = (int(part or 1) for part in parts)
    return year, max(month, 1), max(day, 1)
