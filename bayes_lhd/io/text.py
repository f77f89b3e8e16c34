"""Delimited text, and any other grid of text cells, as a DataFrame indexed by line number."""

import csv
import io
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
import pyarrow
import pyarrow.csv

from . import cells as cell_types
from .decoding import as_utf8
from .layout import WHITESPACE, Layout, Row, find_delimiter, find_layout, is_comment, split_lines

_SNIFFED_LINES = 300
_SNIFFED_CELLS = 2000


@dataclass(frozen=True)
class ReadOptions:
    """What a file does not always show. None means to go by the file."""

    sheet: str | int | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header: int | None = None
    dayfirst: bool | None = None
    calendar: str | None = None
    # Columns to keep as text, since 1.1 and 1.10 are two labels.
    categorical: Sequence[str] | None = None


def _lines(content: bytes) -> Iterable[str]:
    return io.TextIOWrapper(io.BytesIO(content), encoding="utf-8", newline="\n")


def read_text(content: bytes, source: str, options: ReadOptions) -> pd.DataFrame:
    content = as_utf8(content, options.encoding, source)
    head = _head(content)
    if not "".join(head).strip():
        raise ValueError(f"{source} is empty.")
    delimiter = options.delimiter or find_delimiter(head)
    try:
        rows = list(split_lines(head, delimiter))
        layout = find_layout(rows, options.header, source)
        decimal = options.decimal or _decimal_mark(_data_rows(rows, layout), delimiter)
        regular = delimiter != WHITESPACE and not options.categorical
        table = _read_regular(content, delimiter, decimal, layout, rows) if regular else None
        return (
            from_rows(split_lines(_lines(content), delimiter), layout, source, options, delimiter)
            if table is None
            else table
        )
    except csv.Error as error:
        raise ValueError(f"{source} is not a readable table: {error}. Look for an unclosed quote.") from None


def _head(content: bytes) -> list[str]:
    """Enough lines to show the layout, however long the comments above it."""
    head, counted = [], 0
    for line in _lines(content):
        head.append(line)
        counted += bool(line.strip()) and not is_comment([line])
        if counted == _SNIFFED_LINES:
            break
    return head


def _data_rows(rows: Iterable[Row], layout: Layout) -> list[Row]:
    # Below the header, a full row is data even if its first cell, such as an id, starts like a comment.
    return [
        (number, cells)
        for number, cells in rows
        if number >= layout.first_line
        and not (is_comment(cells) and (len(cells) != len(layout.names) or not _hash_id(cells[0])))
    ]


def _hash_id(cell: str) -> bool:
    return cell[1:].isalnum() and not cell[1:].isalpha()


def _decimal_mark(rows: list[Row], delimiter: str) -> str | None:
    everything = (cell for _, cells in rows for cell in cells if "." in cell or "," in cell)
    votes = Counter(map(cell_types.decimal_evidence, islice(everything, _SNIFFED_CELLS)))
    if votes["."] or votes[","]:
        return "," if votes[","] > votes["."] else "."
    # Semicolons go with decimal commas, so only there is "1,234" more likely a decimal.
    return "," if delimiter == ";" and any("," in cell for _, cells in rows for cell in cells) else None


def _read_regular(
    content: bytes, delimiter: str, decimal: str | None, layout: Layout, rows: list[Row]
) -> pd.DataFrame | None:
    """The fast path, for a line per row of plain numbers and ids. None if the file is anything else."""
    sample = [cells for _, cells in _data_rows(rows, layout)][:20]
    if any(len(cells) != len(layout.names) or is_comment(cells) for cells in sample):
        return None
    kinds = [_kind(name, list(column)) for name, column in zip(layout.names, zip(*sample, strict=True), strict=True)]
    if "date" in kinds or any(
        kind == "text" and not cell_types.is_id_name(name) for kind, name in zip(kinds, layout.names, strict=True)
    ):
        return None
    types = {str(j): pyarrow.float64() if kind == "number" else pyarrow.string() for j, kind in enumerate(kinds)}
    try:
        table = pyarrow.csv.read_csv(
            pyarrow.py_buffer(content),
            pyarrow.csv.ReadOptions(skip_rows=layout.first_line - 1, column_names=list(types), block_size=2**23),
            pyarrow.csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=types, decimal_point=decimal or ".", null_values=[""]),
        ).to_pandas()
    except pyarrow.ArrowInvalid:
        return None
    table.index += layout.first_line
    for j in (j for j in types if kinds[int(j)] == "text"):
        text = table[j].str.strip()
        table[j] = text.mask(text == "")
    if table.iloc[:, 0].isna().any():
        table = table.dropna(how="all")
    return _named(table, layout)


def _kind(name: str, cells: list[str]) -> str:
    present = [cell for cell in cells[:: 1 + len(cells) // 2000] if not cell_types.is_missing(cell)]
    numbers = sum(cell_types.number_text(cell) is not None for cell in present)
    if cell_types.is_id_name(name) and numbers < len(present):
        return "text"
    if 2 * numbers >= len(present):
        return "number"
    return "date" if 2 * sum(map(cell_types.looks_like_date, present)) > len(present) else "text"


def from_rows(
    rows: Iterable[Row], layout: Layout, source: str, options: ReadOptions, delimiter: str = ""
) -> pd.DataFrame:
    data, width = _data_rows(rows, layout), len(layout.names)
    named = max(j for j, name in enumerate(layout.names) if name) + 1
    for number, cells in data:
        if len(cells) < named or any(cells[width:]):
            raise ValueError(
                f"{source}, line {number}: it has {len(cells)} cell(s), but the header has {width} columns."
            )
        cells += [""] * (width - len(cells))
    decimal = options.decimal or _decimal_mark(data, delimiter)
    columns: dict[int, Any] = {}
    for j, name in enumerate(layout.names):
        column = [cells[j] for _, cells in data]

        def locate(row: int, name: str = name or f"#{j + 1}") -> str:
            return f"{source}, line {data[row][0]}, column {name!r}"

        kind = "text" if name.casefold() in map(str.casefold, options.categorical or ()) else _kind(name, column)
        if kind == "number":
            columns[j] = cell_types.parse_numbers(column, decimal, options.decimal is not None, locate)
        elif kind == "date":
            columns[j] = cell_types.parse_dates(column, options.dayfirst, options.calendar, locate)
        else:
            columns[j] = [cell or None for cell in column]
    return _named(pd.DataFrame(columns, index=np.array([number for number, _ in data])), layout)


def _named(table: pd.DataFrame, layout: Layout) -> pd.DataFrame:
    table.columns = pd.Index(layout.names)
    table.attrs = {"units": layout.units, "row": "line"}
    return table
