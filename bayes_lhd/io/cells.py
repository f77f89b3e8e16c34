"""Turning a column of text cells into numbers, dates or text."""

import re
from collections.abc import Callable, Sequence
from datetime import datetime
from typing import Any

import numpy as np
from dateutil import parser as date_parser

from .._runtime.types import Array

MISSING = {"", "na", "n/a", "nan", "-nan", "null", "none", "#n/a", "<na>", "-", "--", "?", ".", "missing"}
_ID_NAME = re.compile(
    r"id|index|name|label"
    r"|(?:run|(?:ensemble)?member|reali[sz]ation|sample|simulation|ensemble|case)(?:id|name|no|number)?"
)
_NUMBER = re.compile(r"[+-]?(?:\d[\d.,]*|[.,]\d+)(?:e[+-]?\d+)?|[+-]?inf(?:inity)?", re.ASCII)
_PLAIN_DECIMAL = re.compile(r"-?\d+\.\d+", re.ASCII)
_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.,])d(?=[+-]?\d+$)|(?<=\d)(?=[+-]\d{3}$)")
_SPACED_THOUSANDS = re.compile(r"[+-]?\d{1,3}(?:[ '’\xa0\u202f\u2009]\d{3})+(?:[.,]\d+)?")
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(?:\.\d{3})+(?:,\d*)?"),
}
_CLOCK = r"(?:[ T]+(\d{1,2}):(\d\d)(?::(\d\d)(?:\.\d+)?)?\s*Z?)?"
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d{1,2})(?:[-/.](\d{1,2}))?" + _CLOCK)
_YEAR_LAST = re.compile(r"(\d{1,2})[-/.](\d{1,2})[-/.](\d{4}|\d\d)" + _CLOCK)
_MONTH_NAME = re.compile(
    r"(?<![a-z])(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)(?:uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)?(?![a-z])",
    re.I,
)
_WITH_TIME = re.compile(r"(?:\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4})[ T]+\d\d?:\d\d.*")

# Names the cell at a row, for a message.
Locator = Callable[[int], str]


def is_id_name(name: str) -> bool:
    return bool(_ID_NAME.fullmatch(re.sub(r"[\W_]", "", name).casefold()))


def is_missing(cell: str) -> bool:
    return cell.casefold() in MISSING


def number_text(cell: str) -> str | None:
    """The cell in plain spelling, its marks still unread, if it looks like a number."""
    if _PLAIN_DECIMAL.fullmatch(cell):
        return cell
    plain = cell.lower().replace("−", "-").replace("–", "-")
    if _SPACED_THOUSANDS.fullmatch(plain):
        plain = re.sub(r"[^\d.,+-]", "", plain)
    if "." in plain or "," in plain or re.search(r"d[+-]", plain):
        plain = _FORTRAN_EXPONENT.sub("e", plain)
    if not _NUMBER.fullmatch(plain) or (plain.isdigit() and int(plain[:30]) > 2**53):  # a float would round a long id
        return None
    several_marks = plain.count(".") + plain.count(",") > 1
    return None if several_marks and not any(pattern.fullmatch(plain) for pattern in _GROUPED.values()) else plain


def decimal_evidence(cell: str) -> str | None:
    """The decimal mark that a cell proves. "1,234" proves none."""
    plain = number_text(cell) or ""
    if "." in plain and "," in plain:
        return "." if plain.rfind(".") > plain.rfind(",") else ","
    for mark, other in (".,", ",."):
        if plain.count(mark) == 1 and not _GROUPED[other].fullmatch(plain):
            return mark
    return None


def parse_numbers(cells: Sequence[str], decimal: str | None, stated: bool, locate: Locator) -> Array:
    """`decimal` is the file's mark, or None if nothing shows it; `stated` if the user gave it."""
    mark = decimal or "."
    other = "," if mark == "." else "."
    # A mark may separate thousands only if the user says so, or this column shows both.
    grouped = stated or any("." in cell and "," in cell for cell in cells)
    values = np.full(len(cells), np.nan)
    for row, cell in enumerate(cells):
        if is_missing(cell):
            continue
        plain = number_text(cell)
        if plain is None:
            raise ValueError(f"{locate(row)}: {cell!r} is not a number, as the rest of the column is.")
        if other in plain:
            if not _GROUPED[mark].fullmatch(plain):
                raise ValueError(f"{locate(row)}: {cell!r} has the decimal mark {other!r}, but the file uses {mark!r}.")
            if not grouped and plain.count(other) == 1:
                raise ValueError(
                    f"{locate(row)}: {cell!r} is ambiguous, since {other!r} may mark decimals or thousands. "
                    "Set decimal to '.' or ','."
                )
        try:
            values[row] = float(plain.replace(other, "").replace(mark, "."))
        except ValueError:
            raise ValueError(f"{locate(row)}: {cell!r} is not a number with the decimal mark {mark!r}.") from None
    return values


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
