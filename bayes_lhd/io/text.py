"""Delimited text as a table."""

import csv
import io
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .._runtime.types import Array
from .blocks import BlockReader, count_line_ends, unreadable
from .cells import decimal_mark, is_id_name
from .columns import Spelling
from .decoding import as_utf8
from .layout import find_layout
from .limits import require_columns, require_room_for_values, require_short_lines
from .lines import DELIMITERS, WHITESPACE, find_delimiter, row_of, split_lines
from .options import ReadOptions
from .table import Column, Table
from .vectors import with_vectors_spread

# The layout is judged by so many lines, or by fewer if they are long.
_SNIFFED_LINES, _LEAST_LINES, _SNIFFED_BYTES = 300, 8, 2**14
_SAMPLED_ROWS, _SAMPLED_CELLS = 20, 20_000


def read_text(content: bytes, source: str, options: ReadOptions) -> Table:
    content = as_utf8(content, options.encoding, source)
    require_short_lines(content, source)
    head, delimiter = _head(content, source), options.delimiter
    if delimiter in (None, WHITESPACE, "\t") and (spread := with_vectors_spread(content, head)):
        content, head, delimiter = spread, _head(spread, source), WHITESPACE
    delimiter = delimiter or find_delimiter(head)
    try:
        rows = list(split_lines(head, delimiter))
    except csv.Error as error:
        raise unreadable(source, error) from None
    layout = find_layout(rows, options, delimiter, source, any(line.startswith('"') for line in head[:5]))
    sample = [layout.cells(row, source) for row in rows[:-1] or rows if layout.is_data(row)]
    spelling = Spelling(options, options.decimal or decimal_mark((c for row in sample for c in row), delimiter))
    step = 1 + max(len(sample) // _SAMPLED_ROWS, len(sample) * len(layout.names) // _SAMPLED_CELLS)
    sampled_columns = list(zip(*sample[::step], strict=True)) or [()] * len(layout.names)
    numeric = [
        not is_id_name(name) and spelling.kind(name, cells) == "number"
        for name, cells in zip(layout.names, sampled_columns, strict=True)
    ]
    gaps = {cell for row in sample for cell in row if options.is_gap(cell)}
    body = _Body(BlockReader(layout, delimiter, spelling, numeric, gaps, source), content)
    if spelling.decimal is None and decimal_mark(body.cells_with_commas(), delimiter) == ",":  # shown only further down
        body = _Body(replace(body.reader, spelling=replace(spelling, decimal=",")), content)
    return Table.of(layout.names, map(body.column, range(len(numeric))), body.lines, source, "line", layout.units)


def _head(content: bytes, source: str) -> list[str]:
    """Enough lines to show the layout, however long the comments above it."""
    head, counted, size = [], 0, 0
    for line in io.TextIOWrapper(io.BytesIO(content), encoding="utf-8", newline="\n"):
        head.append(line)
        if line.strip() and row_of(0, [line]).comment is None:
            counts = [line.count(delimiter) + 1 for delimiter in DELIMITERS if delimiter != WHITESPACE]
            require_columns(max(counts) if max(counts) > 1 else len(line.split()), f"{source}, line {len(head)}")
            counted, size = counted + 1, size + len(line)
        if counted == _SNIFFED_LINES or (counted >= _LEAST_LINES and size > _SNIFFED_BYTES):
            break
    if not "".join(head).strip():
        raise ValueError(f"{source} is empty.")
    return head


class _Body:
    """Every block's cells. Plain numbers go straight to their place, and text waits with its first row's."""

    def __init__(self, reader: BlockReader, content: bytes) -> None:
        self.reader, most, count = reader, count_line_ends(content) + 1, 0
        most = min(most, len(content) // max(sum(map(bool, reader.layout.names)), 2) + 1)  # blank lines hold nothing
        require_room_for_values(most * len(reader.numeric), reader.source)
        self.values: list[Any] = [np.empty(most) if is_numeric else None for is_numeric in reader.numeric]
        self.texts: list[list[tuple[int, Any]]] = [[] for _ in reader.numeric]
        lines = np.empty(most, dtype=int)
        for block in reader.blocks(content):
            end = count + len(block.lines)
            for j, column in enumerate(block.columns):
                if column.type == pa.string():
                    self.texts[j].append((count, column))
                else:
                    self.values[j][count:end] = column.to_numpy()
            lines[count:end], count = block.lines, end
        self.lines: Array = lines[:count]

    def cells_with_commas(self) -> Iterator[str]:
        parts = (part.filter(pc.match_substring(part, ",")) for column in self.texts for _, part in column)
        return (cell for part in parts for cell in part[:1000].to_pylist())

    def column(self, j: int) -> Column:
        """Each is asked for once, and its parts are then let go."""
        reader, name, values, texts = self.reader, self.reader.layout.names[j], self.values[j], self.texts[j]
        self.values[j], self.texts[j] = None, []
        if values is not None and not texts:
            return Column(values[: len(self.lines)])
        cells = pa.chunked_array([chunk for _, part in texts for chunk in part.chunks], pa.string())
        whole = len(cells) == len(self.lines)
        rows: Any = slice(None) if whole else np.concatenate([np.arange(at, at + len(part)) for at, part in texts])

        def locate(row: int) -> str:
            return f"{reader.source}, line {self.lines[rows][row]}, column {name or f'#{j + 1}'!r}"

        if whole:
            return reader.spelling.column(name, cells, locate)
        parsed, values = reader.spelling.numbers(cells, locate), values[: len(self.lines)]
        values[rows] = parsed.values
        return parsed._replace(values=values)
