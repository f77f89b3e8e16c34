"""A variable decoded by the CF conventions.

xarray masks and unpacks, and cftime counts dates. What they lack is here: netCDF's default fill values, `valid_range`,
`years since`, and the loose spellings of units and calendars that models write.
"""

import re
import warnings
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..._runtime.checks import warn
from ..._runtime.types import Array
from ...data.times import decimal_year

# What a value that was never written holds, by its type. Bytes have none.
_DEFAULT_FILLS = {
    "i2": -32767, "u2": 65535, "i4": -2147483647, "u4": 4294967295, "i8": -9223372036854775806,
    "u8": 18446744073709551614, "f4": 9.969209968386869e36, "f8": 9.969209968386869e36,
}  # fmt: skip
_NOT_A_TIME = np.iinfo(np.int64).min
_NO_PACKING = {"scale_factor": 1, "add_offset": 0}
_NUMERIC_ATTRIBUTES = ("_FillValue", "missing_value", "valid_range", "valid_min", "valid_max", *_NO_PACKING)

_TIME_UNITS = re.compile(r"\s*(?P<unit>\w+)\s+(?:since|after|from|ref)\s+(?P<epoch>.*?)\s*", re.I)
_EPOCH = re.compile(
    r"(?:(?P<basic>\d{8})|(?P<year>[-+]?\d{1,7})(?:-(?P<month>\d\d?)(?:-(?P<day>\d\d?))?)?)(?:[ T_]+(?P<clock>.*))?",
    re.I,
)
_CALENDARS = {"365": "365_day", "366": "366_day", "360": "360_day", "no": "noleap", "all": "all_leap"}
# Ice-sheet models count in these, which cftime refuses in most calendars.
_PER_YEAR = {"a": 1, "yr": 1, "year": 1, "common_year": 1, "calendar_year": 1, "mon": 12, "month": 12, "kyr": 1e-3}
_SECONDS = {"ns": 1e-9, "nanosecond": 1e-9, "us": 1e-6, "microsec": 1e-6, "microsecond": 1e-6, "week": 604_800}
_SECONDS |= dict.fromkeys(("ms", "msec", "millisec", "millisecond"), 1e-3) | dict.fromkeys(("s", "sec", "second"), 1)
_SECONDS |= {"min": 60, "minute": 60, "h": 3600, "hr": 3600, "hour": 3600, "d": 86_400, "day": 86_400}
# cftime counts microseconds in 64 bits, which last for nearly 300,000 years. Longer times go by the mean year.
_MOST_SECONDS = 9e12
_DAYS = {"360_day": 360, "365_day": 365, "noleap": 365, "366_day": 366, "all_leap": 366, "julian": 365.25}


class _Epoch(NamedTuple):
    """The date that times are counted from."""

    year: int
    month: int
    day: int
    clock: str

    def __str__(self) -> str:
        return f"{self.year:04d}-{self.month:02d}-{self.day:02d} {self.clock}".strip()


def decode_variable(variable: xr.Variable, where: str) -> xr.Variable:
    """With missing values as NaN, packed values unpacked, bytes as text, and times as dates."""
    values, attributes = variable.values, variable.attrs
    if values.dtype.kind == "S" or (values.size and isinstance(values.flat[0], bytes)):
        values = np.char.strip(np.char.decode(values.astype("S"), "utf-8", "replace"))
    elif values.dtype.kind in "iuf":
        values = _mask_and_scale(values.astype(values.dtype.newbyteorder("="), copy=False), attributes)
        if units := _time_units(attributes):
            values, attributes = _decode_times(values, units, _calendar(attributes), where), {"axis": "T"}
        elif "flag_masks" not in attributes:
            values = _with_flags_named(values, attributes)
    unused = {key: value for key, value in attributes.items() if key not in (*_NUMERIC_ATTRIBUTES, "_Unsigned")}
    return xr.Variable(variable.dims, values, unused)


def _with_flags_named(values: Array, attributes: dict[str, Any]) -> Array:
    flags, meanings = attributes.get("flag_values", ()), str(attributes.get("flag_meanings", "")).split()
    flags = re.findall(r"-?\d+", flags) if isinstance(flags, str) else np.ravel(flags).tolist()
    if not meanings or len(flags) != len(meanings):
        return values
    (distinct, at), labels = np.unique(values, return_inverse=True), dict(zip(map(float, flags), meanings, strict=True))
    named = [None if np.isnan(value) else labels.get(value, f"{value:g}") for value in distinct.tolist()]
    return np.array(named, dtype=object)[at].reshape(values.shape)


def _decode_cf(stored: Array, attributes: dict[str, Any]) -> Array:
    raw = xr.Dataset({"values": ("flat", stored.ravel(), attributes)})
    with warnings.catch_warnings(action="ignore", category=xr.SerializationWarning):  # of several fill values
        return xr.decode_cf(raw)["values"].to_numpy().reshape(stored.shape)


def _mask_and_scale(stored: Array, attributes: dict[str, Any]) -> Array:
    """Integers stay integers, unless they are packed or some are missing."""
    numbers = {key: np.ravel(attributes[key]) for key in _NUMERIC_ATTRIBUTES if key in attributes}
    numbers = {key: value.astype(float) if value.dtype.kind in "SU" else value for key, value in numbers.items()}
    codes, packing = _missing_codes(numbers, stored.dtype), _packing(numbers, stored.dtype)
    limits = numbers.get("valid_range", [numbers.get(key, [None])[0] for key in ("valid_min", "valid_max")])
    if (unsigned := str(attributes.get("_Unsigned")).lower(), stored.dtype.kind) in (("true", "i"), ("false", "u")):
        stored, before = _decode_cf(stored, {"_Unsigned": unsigned}), stored.dtype
        codes += [np.array(int(code)).astype(stored.dtype)[()] for code in codes if abs(code) < 256**stored.itemsize]
        limits = [end.astype(stored.dtype) if isinstance(end, before.type) else end for end in limits]
    decoded = _decode_cf(stored, packing | ({"missing_value": codes} if codes else {}))
    values = decoded if packing else stored
    missing = np.isnan(decoded) | _outside(limits, stored, values)
    return np.where(missing, np.nan, values) if missing.any() else values


def _packing(numbers: dict[str, Array], dtype: np.dtype) -> dict[str, Any]:
    """xarray unpacks to the type of these attributes, and single precision would round integers."""
    as_float = dtype.type if dtype.kind == "f" else np.float64
    if not numbers.keys() & _NO_PACKING.keys():
        return {}
    return {key: as_float(numbers.get(key, [default])[0]) for key, default in _NO_PACKING.items()}


def _missing_codes(numbers: dict[str, Array], dtype: np.dtype) -> list[Any]:
    codes = [code for key in ("_FillValue", "missing_value") for code in numbers.get(key, ())]
    if (default := _DEFAULT_FILLS.get(dtype.str[1:])) and (dtype.kind == "f" or "_FillValue" not in numbers):
        codes.append(default)
    if dtype.kind != "f":
        return codes
    # xarray compares exactly, but a file may state 1e20 in one precision and store it in the other.
    with np.errstate(over="ignore"):
        rounded = np.array([[code, float(str(code)), np.float32(code)] for code in codes], dtype=dtype)
    return list(rounded[np.isfinite(rounded) | np.isinf(codes)[:, None]])


def _outside(limits: Any, stored: Array, unpacked: Array) -> Array:
    """A limit bounds the stored values, unless its type shows that it is of the unpacked ones."""
    outside = np.zeros(stored.shape, dtype=bool)
    for limit, is_beyond in zip(limits, (np.less, np.greater), strict=False):
        if limit is not None:
            values = unpacked if stored.dtype.kind in "iu" and limit.dtype.kind == "f" else stored
            # The two may have been rounded to different precisions.
            if values.dtype.kind == "f" and np.float32 in (values.dtype, limit.dtype):
                with np.errstate(over="ignore"):
                    values, limit = values.astype(np.float32), np.float32(limit)
            outside |= is_beyond(values, limit)
    return outside


def _time_units(attributes: dict[str, Any]) -> re.Match[str] | None:
    """Not such as "m from 1995"."""
    units = _TIME_UNITS.fullmatch(str(attributes.get("units", "")))
    is_time = units and (units["unit"].lower().removesuffix("s") in _PER_YEAR or _seconds_in(units["unit"]))
    return units if units and is_time and ("since" in units[0].lower() or _EPOCH.fullmatch(units["epoch"])) else None


def _seconds_in(unit: str) -> float | None:
    return _SECONDS.get(unit.lower()) or _SECONDS.get(unit.lower().removesuffix("s"))


def _calendar(attributes: dict[str, Any]) -> str:
    name = str(attributes.get("calendar", "standard")).strip().lower()
    alias = re.fullmatch(r"(36[056])[ _-]?(?:days?)?|(no|all)[ _-]?leap", name)
    return _CALENDARS[alias[1] or alias[2]] if alias else name


def _epoch(text: str) -> _Epoch | None:
    """A month or a day of 0 counts from the start, as 1 does."""
    if not (match := _EPOCH.fullmatch(text)):
        return None
    basic = match["basic"]
    parts = (basic[:4], basic[4:6], basic[6:]) if basic else match.group("year", "month", "day")
    year, month, day = (int(part or 1) for part in parts)
    return _Epoch(year, max(month, 1), max(day, 1), re.sub(r"^(\d\d?)(?=$|Z|\s)", r"\1:00", match["clock"] or ""))


def _decode_times(values: Array, units: re.Match[str], calendar: str, where: str) -> Array:
    """Dates of their calendar, or decimal years. Without a date or a calendar, the elapsed time as it stands."""
    import cftime

    unit, epoch = units["unit"].lower(), _epoch(units["epoch"])
    per_year = _PER_YEAR.get(unit.removesuffix("s"))
    if epoch is None or (calendar == "none" and not per_year):
        warn(f"{where}: {units[0]!r}{' with no calendar' * bool(epoch)} gives no dates, so the times stay in {unit}.")
        return values
    try:
        if per_year:
            return _as_decimal_year(epoch, calendar) + values / per_year
        values = np.where(values == _NOT_A_TIME, np.nan, values) if (values == _NOT_A_TIME).any() else values
        seconds = np.nan_to_num(values) * float(_seconds_in(unit) or 0)
        if np.abs(seconds).max(initial=0) > _MOST_SECONDS:
            years = seconds / 86_400 / _DAYS.get(calendar, 365.2425)
            return np.where(np.isnan(values), np.nan, _as_decimal_year(epoch, calendar) + years)
        dates = cftime.num2date(np.rint(seconds * 1e6).astype(np.int64), f"microseconds since {epoch}", calendar)
    except (ValueError, OverflowError) as error:
        raise ValueError(
            f"{where}: the times {units[0]!r} in the calendar {calendar!r} cannot be read: {error}"
        ) from None
    return np.where(np.isnan(values), np.array(None), dates)


def _as_decimal_year(epoch: _Epoch, calendar: str) -> float:
    import cftime

    if epoch.day == 1:
        return epoch.year + (epoch.month - 1) / 12
    year = epoch.year or 400  # few calendars have a year 0
    date = cftime.datetime(year, epoch.month, epoch.day, calendar=calendar.replace("none", "noleap"))
    return decimal_year(date) + (epoch.year - year)
