"""What a row above the data is: names, times, units or prose."""

import re
from collections.abc import Sequence

import numpy as np

from ..cells import as_float, decimal_evidence, is_missing, is_number
from ..dates import looks_like_date
from .lines import DELIMITERS, WHITESPACE, is_value

_UNIT = re.compile(
    r"|-+|1|\[.*\]|\(.*\)|.*[/^°%µμ²³·*].*|.*[a-z] ?-\d.*|units?|none|unitless|dimensionless"
    r"|deg\w*|rad|psu|ppm|psi|rpm|ft|in|lb"
    r"|(?:milli|centi|kilo)?(?:met(?:er|re)s?|grams?|bars?)|sec(?:ond)?s?|min(?:ute)?s?|h(?:ou)?rs?|days?|yrs?|years?"
    r"|kelvin|celsius|[nucmhkg]?(?:m[23]?|g|s|pa|w|j|n|hz|mol|bar|wh)|[kcf]|gt",
    re.I,
)
_LITTLE_WORD = re.compile(r"(?<!\S)(?:[Tt]he|of|and|by|are|is|for|with|was|were|[Tt]his|[Tt]hese|not|using)(?!\S)")
# A name may carry its unit: depth [m].
_WORD = re.compile(r'"[^"]*"|[^\s\[(]\S*\s+(?:\[[^\]]*\]|\(\S*\))(?!\S)|\S+')
_LINKING_WORDS = {"in", "on", "at", "to", "from"}
_LABEL = re.compile(r"(?i)\s*(?:columns?|fields|variables|names|header)\s*[:=]\s*")


def are_units(cells: Sequence[str]) -> bool:
    filled = [cell for cell in cells if cell]
    has_words = any(not is_missing(cell) or cell == "-" for cell in filled)
    if not has_words or set(filled) == {"1"} or any(is_value(cell) and cell not in ("1", "(1)") for cell in filled):
        return False
    return 2 * sum(bool(_UNIT.fullmatch(cell)) for cell in filled) >= len(filled)


def is_prose(cells: Sequence[str], by_words: bool) -> bool:
    """`by_words` if spaces cut the cells, so that any sentence can have the right number."""
    if not by_words:
        return 2 * sum(bool(_LITTLE_WORD.search(cell)) for cell in cells) > len(cells)
    if any(_LITTLE_WORD.fullmatch(cell) or re.fullmatch(r"[=:|]|[-=*_]{2,}|\S*[:=;]", cell) for cell in cells):
        return True
    return is_like_a_title(cells) and bool(_LINKING_WORDS.intersection(cells[1:-1]))


def is_like_a_title(cells: Sequence[str]) -> bool:
    words = " ".join(cells).rstrip(".").split()
    worded = any(len(word) > 3 for word in words[1:])
    return worded and words[0][0].isupper() and all(word.islower() and word.isalpha() for word in words[1:])


def names_in(comment: str, delimiter: str, width: int) -> list[str] | None:
    """A comment as so many names. NumPy writes the header as it is given, whatever parts the values."""
    if comment.startswith(("ZONE ", "TITLE")):
        return None
    text = _LABEL.sub("", comment, count=1) if _LABEL.match(comment) else comment
    for separator in dict.fromkeys([delimiter, *DELIMITERS]):
        cells = _WORD.findall(text) if separator == WHITESPACE else [cell.strip() for cell in text.split(separator)]
        cells = cells[1:] if len(cells) == width + 1 and not cells[0] else cells
        if len(cells) != width or not any(cells) or (separator == WHITESPACE and re.search(r"[,;]\s", text)):
            continue
        values = sum(map(is_value, cells)) * (cells != ["Time", "0"])  # OpenFOAM's only probe
        if not (is_prose(cells, separator == WHITESPACE) or values == width or (values == 1 and not are_units(cells))):
            return _unnumbered([cell.strip('"') for cell in cells])
    return None


def _unnumbered(names: list[str]) -> list[str]:
    """Such as "1 time" and "2:level"."""
    matches = [re.fullmatch(rf"\(?{j}(?:[):.]\s*|\s+)(\D.*)", name) for j, name in enumerate(names, 1)]
    return [match[1] for match in matches if match] if all(matches) else names


def resembles(cell: str, labels: Sequence[str]) -> bool:
    """Whether it could be one more of these labels: r1 beside r2 and r3."""
    return bool(cell) and re.sub(r"\d+", "0", cell) in {re.sub(r"\d+", "0", label) for label in labels}


def evidence_of_times(cells: Sequence[str], below: Sequence[Sequence[str]]) -> tuple[bool, bool]:
    """Whether a row of values is spaced like times, and whether it is unlike the rows `below`."""
    if len(cells) > 1 and all(map(looks_like_date, cells)):
        return True, not any(looks_like_date(cell) for row in below for cell in row)
    first, rest = _floats(cells), np.array([_floats(row) for row in below]).reshape(len(below), len(cells))
    if len(cells) < 2 or not (steps := np.diff(first)).min() > 0:
        return False, False
    years = first[0] >= 1000 and first[-1] < 10_000 and bool((first % 0.5 == 0).all())
    spaced = years or (len(cells) > 2 and np.allclose(steps, steps[0], rtol=1e-3))
    seen = ~np.isnan(rest).all(axis=0)
    if not seen.any():
        return spaced, False
    first, rest = first[seen], rest[:, seen]
    low, high = np.nanmin(rest, axis=0), np.nanmax(rest, axis=0)
    outside = (first > high + 3 * (high - low)) | (first < low - 3 * (high - low))
    rounder = (first % 1 == 0).all() & (np.nan_to_num(rest) % 1 != 0).any(axis=0)
    return spaced, bool(np.mean(outside | rounder) > 0.6)


def _floats(cells: Sequence[str]) -> np.ndarray:
    def value(cell: str) -> float:
        try:
            return as_float(cell, decimal_evidence(cell) or ".", True) if is_number(cell) else np.nan
        except ValueError:
            return np.nan

    values = np.array([value(cell) for cell in cells])
    return np.where(np.isinf(values), np.nan, values)
