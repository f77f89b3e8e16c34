"""Cutting lines of text into cells, and finding the delimiter that does it."""

import csv
import re
import shlex
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import NamedTuple

from ..cells import is_missing, is_number
from ..dates import looks_like_date

WHITESPACE = " "
DELIMITERS = ("\t", ";", ",", "|", WHITESPACE)
_ERROR = r"N/A|VALUE|DIV|REF|NUM|NAME|NULL"
# NASA's header lines begin with HDR, and Tecplot's with their keywords.
_MARK = re.compile(rf"(?:#(?!{_ERROR})|%(?!\w*$)|!|//|HDR(?=\s))+\s*|(?=(?:TITLE|VARIABLES)\s*=|ZONE\s+\w+\s*=)")
_LONE_MARKS, _KEYWORDS = ("%", "HDR"), ("TITLE", "VARIABLES", "ZONE")
_INLINE_COMMENT = re.compile(rf"(?:^|\s)(?:#(?!{_ERROR}|\d|##)|!|//)")
_RULE, _OVERFLOW = re.compile(r"[-=_+|:]{4,}"), re.compile(r"#{3,}")


class Row(NamedTuple):
    """A comment keeps its mark in its first cell, and has its text after the mark as `comment`."""

    number: int
    cells: list[str]
    comment: str | None = None


def row_of(number: int, cells: list[str], delimiter: str = "\t") -> Row:
    first, by_words = cells[0], delimiter == WHITESPACE
    if _OVERFLOW.fullmatch(first) and len(cells) > 1 and all(is_value(cell) or is_missing(cell) for cell in cells):
        return Row(number, cells, None if any(map(is_value, cells)) else "")
    if _RULE.fullmatch(first) and all(_RULE.fullmatch(cell) for cell in cells if cell):
        return Row(number, cells, "")
    if by_words and first in _LONE_MARKS:
        return Row(number, cells, " ".join(cells[1:]))
    if _MARK.match(" ".join(cells[:3]) if by_words and first in _KEYWORDS else first):
        return Row(number, cells, delimiter.join([_MARK.sub("", first, count=1), *cells[1:]]))
    return Row(number, cells)


def split_lines(lines: Iterable[str], delimiter: str, first: int = 1) -> Iterator[Row]:
    """Every line that is not blank, as trimmed cells."""
    if delimiter == WHITESPACE:
        rows: Iterable[tuple[int, list[str]]] = enumerate(map(_words, lines), first)
    else:
        rows = _delimited(lines, delimiter, first)
    for number, cells in rows:
        trimmed = [cell.strip().strip("\u200b\ufeff") for cell in cells]
        if any(trimmed):
            row = row_of(number, trimmed, delimiter)
            yield row if row.comment is not None else Row(number, _without_inline_comment(trimmed, delimiter))


def _delimited(lines: Iterable[str], delimiter: str, first: int) -> Iterator[tuple[int, list[str]]]:
    # A quote in a comment must not swallow the lines after it.
    plain = (line.replace('"', "") if _MARK.match(line) else line for line in lines)
    reader, start = csv.reader(plain, delimiter=delimiter, skipinitialspace=True), first
    for cells in reader:
        yield start, cells
        start = first + reader.line_num


def _words(line: str) -> list[str]:
    try:
        return shlex.split(line) if '"' in line else line.split()
    except ValueError:
        return line.split()


def _without_inline_comment(cells: list[str], delimiter: str) -> list[str]:
    """A comment may follow a row's last value. In a cell of its own it could be a note, unless spaces part cells."""
    if not re.search("[#!]|//", joined := " ".join(cells)) or not _INLINE_COMMENT.search(joined):
        return cells
    for j, cell in enumerate(cells):
        if delimiter == WHITESPACE:
            if j and _INLINE_COMMENT.match(" ".join(cells[j : j + 2])) and any(map(is_value, cells[:j])):
                return cells[:j]
        elif match := _INLINE_COMMENT.search(cell):
            value = cell[: match.start()].strip()
            if value and (is_value(value) or is_missing(value)):
                return [*cells[:j], value]
    return cells


@lru_cache(maxsize=4096)
def is_value(cell: str) -> bool:
    return is_number(cell) or looks_like_date(cell)


def usual_width(rows: list[Row]) -> int:
    with_values = [row for row in reversed(rows) if len(rows) < 3 or any(map(is_value, row.cells))]
    return Counter(len(row.cells) for row in with_values or reversed(rows)).most_common(1)[0][0]


def find_delimiter(lines: list[str]) -> str:
    """The one that leaves the largest share of cells as values, in rows of one width under a header of that width."""
    if hint := re.fullmatch(r'"?sep=(.)"?\n?', lines[0], re.I):
        return hint[1]
    text = "".join(lines)

    def score(delimiter: str) -> tuple[bool, float]:
        try:
            rows = [row for row in split_lines(lines, delimiter) if row.comment is None]
            width = usual_width(rows)
        except (csv.Error, IndexError):
            return False, -1.0
        body = rows[len(rows) // 2 :][:10]
        cells = [cell for row in body for cell in row.cells[:30]]
        # A cell that holds a likelier delimiter shows that this one cuts in the wrong places.
        if delimiter in ", " and '"' not in text and any(likelier in cell for cell in cells for likelier in "\t;"):
            return False, -1.0
        headed = any(
            len(row.cells) in (width, width - 1) and len(row.cells) > (width > 1) and not all(map(is_value, row.cells))
            for row in rows[:20]
        )
        even = sum(len(row.cells) == width for row in body) / len(body)
        share = sum(map(is_value, cells)) / max(sum(not is_missing(cell) or cell == "-" for cell in cells), 1)
        return width > 1 and headed, even * share + 0.5 * (width > 1)

    return max((delimiter for delimiter in DELIMITERS if delimiter in text or delimiter == "\t"), key=score)
