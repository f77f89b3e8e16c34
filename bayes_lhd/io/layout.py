"""Finding the delimiter, the header, the units and the first row of data."""

import csv
import re
import shlex
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import takewhile

from .._runtime.checks import warn
from .cells import is_id_name, is_missing, looks_like_date, number_text

# A line's number and its cells.
Row = tuple[int, list[str]]
WHITESPACE = " "
_DELIMITERS = ("\t", ";", ",", "|", WHITESPACE)
_COMMENT = re.compile(r"(?:#(?!N/A|VALUE|DIV|REF|NUM|NAME)|%(?!\w*$)|!|//)+\s*")
_UNIT = re.compile(
    r"|-+|1|\[.*\]|\(.*\)|.*[/^°%µμ²³·*].*|.*[a-z] ?-\d.*|units?|none|unitless|dimensionless"
    r"|deg\w*|rad|psu|ppm|psi|rpm|ft|in|lb"
    r"|(?:milli|centi|kilo)?(?:met(?:er|re)s?|grams?|bars?)|sec(?:ond)?s?|min(?:ute)?s?|h(?:ou)?rs?|days?|yrs?|years?|kelvin|celsius"
    r"|[nucmhkg]?(?:m[23]?|g|s|pa|w|j|n|hz|mol|bar|wh)|[kcf]|gt",
    re.I,
)


def split_lines(lines: Iterable[str], delimiter: str) -> Iterator[Row]:
    """Every line that is not blank, as trimmed cells. A comment keeps its mark, in its first cell."""
    if delimiter == WHITESPACE:
        rows: Iterable[Row] = ((number, _words(line)) for number, line in enumerate(lines, 1))
    else:
        # A quote in a comment must not swallow the lines after it.
        reader = csv.reader(
            (line.replace('"', "") if _COMMENT.match(line) else line for line in lines),
            delimiter=delimiter,
            skipinitialspace=True,
        )
        rows = ((reader.line_num, cells) for cells in reader)
    for number, cells in rows:
        trimmed = [cell.strip().strip("\u200b\ufeff") for cell in cells]
        if any(trimmed):
            yield number, trimmed


def _words(line: str) -> list[str]:
    try:
        return shlex.split(line) if '"' in line else line.split()
    except ValueError:
        return line.split()


def is_comment(cells: list[str]) -> bool:
    return bool(_COMMENT.match(cells[0]))


def _is_value(cell: str) -> bool:
    return number_text(cell) is not None or looks_like_date(cell)


def _usual_width(rows: list[Row]) -> int:
    return Counter(
        len(cells) for _, cells in reversed(rows) if any(map(_is_value, cells)) or len(rows) < 3
    ).most_common(1)[0][0]


def find_delimiter(lines: list[str]) -> str:
    """The one that leaves the largest share of cells as values, in rows of one width under a header of that width."""
    if hint := re.fullmatch(r'"?sep=(.)"?\n?', lines[0], re.I):
        return hint[1]

    def merit(delimiter: str) -> tuple[bool, float]:
        try:
            rows = [row for row in split_lines(lines, delimiter) if not is_comment(row[1])]
            width = _usual_width(rows)
        except (csv.Error, IndexError):
            return False, -1.0
        body = rows[len(rows) // 2 :][:10]
        cells = [cell for _, row in body for cell in row[:30]]
        # A cell that holds a likelier delimiter shows that this one cuts in the wrong places.
        if (
            any(likelier in cell for cell in cells for likelier in "\t;")
            and delimiter in ", "
            and '"' not in "".join(lines)
        ):
            return False, -1.0
        headed = any(
            len(row) in (width, width - 1) and len(row) > (width > 1) and not all(map(_is_value, row))
            for _, row in rows[:20]
        )
        even = sum(len(row) == width for _, row in body) / len(body)
        share = sum(map(_is_value, cells)) / sum(not is_missing(cell) or cell == "-" for cell in [*cells, "-"])
        return width > 1 and headed, even * share + 0.5 * (width > 1)

    return max(_DELIMITERS, key=merit)


@dataclass(frozen=True)
class Layout:
    """`names` has "" for an unnamed column. Data begin at `first_line`."""

    names: list[str]
    units: dict[str, str]
    first_line: int


def find_layout(rows: list[Row], header: int | None, source: str) -> Layout:
    """`rows` are the file's first ones. `header` is its line number, if the user gave it, or 0 for none."""
    plain = [
        row
        for row in rows
        if not is_comment(row[1]) and not row[1][0].lower().startswith("sep=") and row[0] >= (header or 0)
    ]
    if not any(any(map(_is_value, cells)) for _, cells in plain):
        raise ValueError(f"{source} has no rows of numbers.")
    width = _usual_width(plain)
    body = [cells for _, cells in plain if len(cells) == width]
    body = body[len(body) // 2 :][:20]
    valued = [
        j
        for j in range(width)
        if 2 * sum(_is_value(cells[j]) for cells in body) > sum(not is_missing(cells[j]) for cells in body)
    ]

    def is_data(cells: list[str]) -> bool:
        present = [cells[j] for j in valued if j < len(cells) and not is_missing(cells[j])]
        values = [cell for cell in present if _is_value(cell)]
        # "1" is also the unit of a pure number, and a wide table's header has a few times among its names.
        return len(values) == len(present) or (2 * len(values) >= len(present) and set(values) != {"1"})

    def fills(cells: list[str]) -> bool:
        return len(cells) <= width + 1 and sum(map(bool, cells)) >= max(
            valued[-1] if valued else width - 1, min(len(valued), 2), 1
        )

    if header:
        top = next((row for row in rows if row[0] == header), None)
        if top is None:
            raise ValueError(f"{source}, line {header}: there is no header here.")
        top = (header, _uncommented(top[1]))
    else:
        top = None if header == 0 else _header_row([row for row in plain if fills(row[1])], valued, is_data, source)
    later = [row for row in plain if row[0] > (top[0] if top else 0)]
    if top is None:
        first = next((number for number, cells in later if len(cells) == width and is_data(cells)), later[0][0])
        # NumPy and gnuplot write the header as a comment.
        comments = [
            _uncommented(cells) for number, cells in rows if number < first and is_comment(cells) and header is None
        ]
        named = [cells for cells in comments if len(cells) == width]
        if len(named) > 1 and _are_units(named[-1]):
            return Layout(named[-2], _units(named[-2], named[-1]), first)
        if not named and header is None:
            warn(f"{source}, line {first}: there is no header, so the columns are named x0, x1 and so on.")
        return Layout(named[-1] if named else [f"x{j}" for j in range(width)], {}, first)
    names, units = top[1], {}
    if len(names) == width - 1:  # R names no column for its row names; a trailing delimiter names none either
        names = [*names, ""] if not any(cells[-1] for cells in body) else ["", *names]
    if later and _are_units(later[0][1]) and (not is_data(later[0][1]) or not any(map(_is_value, later[0][1]))):
        units, later = _units(names, later[0][1]), later[1:]
    if not later:
        raise ValueError(f"{source} has a header on line {top[0]}, but no rows under it.")
    return Layout(names, units, later[0][0])


def _header_row(
    candidates: list[Row], valued: list[int], is_data: Callable[[list[str]], bool], source: str
) -> Row | None:
    if not candidates:
        return None
    worded = list(takewhile(lambda row: not is_data(row[1]), candidates))
    after = candidates[len(worded) :]
    if after and not worded and _names_times(after[0][1], valued):
        return after[0]
    if len(worded) > 1 and _are_units(worded[-1][1]):
        worded.pop()
    if len(worded) > 1 and worded[-1][0] == worded[-2][0] + 1 and not _is_prose(worded[-2][1], worded[-1][1]):
        lines = f"lines {worded[-2][0]} and {worded[-1][0]}"
        raise ValueError(
            f"{source}, {lines}: either could be the header. Delete one, or set header to the line's number."
        )
    return worded[-1] if worded else None


def _is_prose(upper: list[str], lower: list[str]) -> bool:
    return len(upper) != len(lower) or sum(map(bool, upper)) < sum(map(bool, lower))


def _names_times(cells: list[str], valued: list[int]) -> bool:
    """Whether a row of mostly values is a wide table's header, with names among its times."""
    names = [j for j in valued if j < len(cells) and not _is_value(cells[j]) and not is_missing(cells[j])]
    leading = all(not _is_value(cell) for cell in cells[: max(names, default=0)])
    named = len(names) > 1 or (bool(names) and leading) or not cells[0] or any(map(is_id_name, cells))
    return named and sum(map(_is_value, cells)) > 1


def _uncommented(cells: list[str]) -> list[str]:
    first = _COMMENT.sub("", cells[0], count=1) if is_comment(cells) else cells[0]
    return [first, *cells[1:]] if first or not is_comment(cells) else cells[1:]


def _are_units(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    has_words = any(not is_missing(cell) or cell == "-" for cell in filled) and not any(
        _is_value(c) and c != "1" for c in filled
    )
    return has_words and 2 * sum(bool(_UNIT.fullmatch(cell)) for cell in filled) >= len(filled) and set(filled) != {"1"}


def _units(names: list[str], cells: list[str]) -> dict[str, str]:
    return {name: unit.strip("[]()") for name, unit in zip(names, cells, strict=False) if name and unit}
