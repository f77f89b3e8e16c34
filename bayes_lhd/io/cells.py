"""What one cell of text is: a missing value, a number, or the name of an id, a time or the inputs."""

import re
from collections import Counter
from collections.abc import Callable, Iterable
from itertools import islice

from .._runtime.messages import option
from ..data.times import TIME_NAMES

# Beside the usual words are Fortran's overflow, C's NaN and a spreadsheet's errors.
MISSING = frozenset(
    {"", "na", "n/a", "nan", "-nan", "+nan", "null", "none", "<na>", "-", "--", "?", ".", "missing"}
    | {sign * count for sign, least in (("*", 2), ("#", 3)) for count in range(least, 33)}
    | {f"{sign}{word}" for sign in ("", "-") for word in ("nan(ind)", "1.#ind", "1.#qnan", "1.#ind00", "1.#qnan0")}
    | {"#n/a", "#div/0!", "#value!", "#num!", "#ref!", "#name?", "#null!"}
)
# Text that a spreadsheet would run, which is written after an apostrophe; and text that only looks so written.
FORMULA = r"'*(?:\s*[-=+@]|[\t\r])"
_ID_NAME = re.compile(
    r"id|index|name|label"
    r"|(?:run|(?:ensemble)?member|reali[sz]ation|sample|simulation|ensemble|case)(?:id|name|no|number)?"
)
# These name an id only where the values agree: `gcm_id` is a category.
_MAYBE_ID = re.compile(
    r".*(?:[\W_](?i:id|index|idx|no\.?|#|record)|[a-z](?:ID|Id))|(?i:exp(?:eriment)?|trial|job|eval|idx|no\.?|real(?:_name)?|record|serial)"
)
_TIME_UNIT = (
    r"(?:\s*\(.*\)|\s*\[.*\]|\s*/\s*\w+|[ _.](?:in[ _])?(?:s|sec|seconds|ms|min|h|hr|hours|d|days|a|yrs?|years)\.?)?"
)
_TIME_NAME = re.compile(
    rf"(?:{'|'.join(TIME_NAMES)}|datetime|timestamp|time[ _]?step|decimal[ _]?(?:year|date)){_TIME_UNIT}", re.I
)
_INPUTS_NAME = re.compile(r"x|theta|design|inputs?|param(?:eter)?s?|param(?:eter)?_?(?:names?|values?)", re.I)
_NUMBER = re.compile(r"[+-]?(?:\d[\d.,]*|[.,]\d+)(?:e[+-]?\d+)?|[+-]?inf(?:inity)?", re.ASCII)
_PLAIN_DECIMAL = re.compile(r"-?\d+\.\d+", re.ASCII)
_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.,])d(?=[+-]?\d+$)|(?<=\d)(?=[+-]\d{3}$)")
_SPACED_THOUSANDS = re.compile(r"[+-]?\d{1,3}(?:[ '’\xa0\u202f\u2009]\d{3})+(?:[.,]\d+)?")
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(?:\.\d{3})+(?:,\d*)?"),
}
_BRACKETED = re.compile(r"\(([\d.,]+)\)")
_PERCENT = re.compile(r"(.*\d)\s?%")
_SNIFFED_CELLS, _CLEAR_LEAD = 2000, 100

# Names the cell at a row, for a message.
Locator = Callable[[int], str]


def is_id_name(name: str) -> bool:
    return bool(_ID_NAME.fullmatch(re.sub(r"[\W_]", "", name).casefold()))


def may_name_an_id(name: str) -> bool:
    return is_id_name(name) or bool(_MAYBE_ID.fullmatch(name))


def is_time_name(name: object) -> bool:
    return bool(_TIME_NAME.fullmatch(str(name).strip()))


def is_inputs_name(name: object) -> bool:
    return bool(_INPUTS_NAME.fullmatch(str(name)))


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


def without_notation(cell: str) -> tuple[str, str]:
    """The cell without an accountant's "brackets" or a "percent" sign, and which it had."""
    if match := _BRACKETED.fullmatch(cell):
        return f"-{match[1]}", "brackets"
    return (match[1], "percent") if (match := _PERCENT.fullmatch(cell)) else (cell, "")


def is_number(cell: str) -> bool:
    return number_text(cell) is not None or number_text(without_notation(cell)[0]) is not None


def decimal_evidence(cell: str) -> str | None:
    """The decimal mark that a cell proves. "1,234" proves none."""
    plain = number_text(without_notation(cell)[0]) or ""
    if "." in plain and "," in plain:
        return "." if plain.rfind(".") > plain.rfind(",") else ","
    for mark, other in (".,", ",."):
        if plain.count(mark) == 1 and not _GROUPED[other].fullmatch(plain):
            return mark
    return None


def decimal_mark(cells: Iterable[str], delimiter: str = "") -> str | None:
    marked, votes = [], Counter[str | None]()
    for cell in islice((cell for cell in cells if "." in cell or "," in cell), _SNIFFED_CELLS):
        marked.append(cell)
        votes[decimal_evidence(cell)] += 1
        if abs(votes["."] - votes[","]) > _CLEAR_LEAD:
            break
    if votes["."] or votes[","]:
        return "," if votes[","] > votes["."] else "."
    # Semicolons go with decimal commas, so only there is "1,234" more likely a decimal.
    return "," if delimiter == ";" and any("," in cell and is_number(cell) for cell in marked) else None


def as_float(cell: str, mark: str, grouped: bool) -> float:
    """The other mark may separate thousands only if the cell's column is `grouped`."""
    other, (bare, notation) = "," if mark == "." else ".", without_notation(cell)
    if (plain := number_text(bare)) is None:
        raise ValueError(
            f"{cell!r} is not a number, as the rest of the column is. If it marks a failed run, set "
            + option("missing_values")
            + "."
        )
    if other in plain and not _GROUPED[mark].fullmatch(plain):
        raise ValueError(f"{cell!r} has the decimal mark {other!r}, but the file uses {mark!r}.")
    if plain.count(other) == 1 and not grouped:
        raise ValueError(
            f"{cell!r} is ambiguous, since {other!r} may mark decimals or thousands. Set "
            + option("decimal")
            + " to '.' or ','."
        )
    try:
        return float(plain.replace(other, "").replace(mark, ".")) / (100 if notation == "percent" else 1)
    except ValueError:
        raise ValueError(f"{cell!r} is not a number with the decimal mark {mark!r}.") from None
