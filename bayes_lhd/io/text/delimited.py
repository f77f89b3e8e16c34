"""Delimited text as a table."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..._runtime.types import Array
from ..cells import FORMULA, decimal_mark
from ..decoding import as_utf8
from ..limits import require_columns, require_room_for_values, require_short_lines
from ..options import ReadOptions
from ..table import Column, Table
from .blocks import BlockReader, count_line_ends, is_text, unreadable
from .columns import CellParser
from .headers import find_header
from .lines import DELIMITERS, WHITESPACE, find_delimiter, is_value, row_of, split_lines
from .preview import Preview
from .probes import with_probes_named
from .vectors import with_vectors_spread

# The header is judged by so many lines, or by fewer if they are long.
_SNIFFED_LINES, _LEAST_LINES, _SNIFFED_BYTES = 300, 8, 2**14
_SAMPLED_ROWS, _SAMPLED_CELLS = 20, 20_000
_ESCAPED = f"^'({FORMULA})"
_QUOTED_WHOLE = re.compile(r'"((?:[^"]|"")*)"[,;]*')


def read_text(content: bytes, source: str, options: ReadOptions) -> Table:
    content = as_utf8(content, options.encoding, source)
    require_short_lines(content, source)
    head, delimiter = _head(content, source), options.delimiter
    if options.header is None and (named := with_probes_named(content, head)):
        content, head = named, _head(named, source)
    _refuse_quoted_rows(head, source)
    if delimiter in (None, WHITESPACE, "\t") and (spread := with_vectors_spread(content, head)):
        content, head, delimiter = spread, _head(spread, source), WHITESPACE
    delimiter = delimiter or find_delimiter(head)
    try:
        rows = list(split_lines(head, delimiter))
    except csv.Error as error:
        raise unreadable(source, error) from None
    quoted = any(line.startswith('"') for line in head[:5])
    header = find_header(Preview(rows=rows, options=options, delimiter=delimiter, source=source, quoted=quoted))
    sample = [header.cells(row, source) for row in rows[:-1] or rows if header.is_data(row)]
    parser = CellParser(options, options.decimal or decimal_mark((cell for row in sample for cell in row), delimiter))
    step = 1 + max(len(sample) // _SAMPLED_ROWS, len(sample) * len(header.names) // _SAMPLED_CELLS)
    sampled_columns = list(zip(*sample[::step], strict=True)) or [()] * len(header.names)
    numeric = [
        not parser.may_name_runs(name) and parser.kind(name, cells) == "number"
        for name, cells in zip(header.names, sampled_columns, strict=True)
    ]
    missing_words = {cell for row in sample for cell in row if options.is_missing(cell)}
    reader = BlockReader(
        header=header, delimiter=delimiter, parser=parser, numeric=numeric, missing_words=missing_words, source=source
    )
    body = _Body(reader, content)
    if parser.decimal is None and decimal_mark(body.cells_with_commas(), delimiter) == ",":  # shown only further down
        body = _Body(replace(reader, parser=replace(parser, decimal=",")), content)
    columns = map(body.column, range(len(numeric)))
    names = [re.sub(_ESCAPED, r"\1", name) for name in header.names]
    return Table.from_columns(names, columns, index=body.lines, source=source, row="line", units=header.units)


def _refuse_quoted_rows(head: list[str], source: str) -> None:
    numbers, lines = zip(*[(at, line) for at, line in enumerate(head, 1) if line.strip()][-3:], strict=True)
    cells = [match[1] for line in lines if (match := _QUOTED_WHOLE.fullmatch(line.strip()))]
    if len(cells) == len(lines) and all(re.search("[,;\t]", cell) and not is_value(cell) for cell in cells):
        raise ValueError(
            f"{source}, line {numbers[0]}: each row is quoted whole, as one cell. A spreadsheet saves a file so after "
            "opening it with the wrong delimiter. Use the original file, or split the text into columns and save again."
        )


def _head(content: bytes, source: str) -> list[str]:
    """Enough lines to show the header, however long the comments above it."""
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
        most = min(most, len(content) // max(sum(map(bool, reader.header.names)), 2) + 1)  # blank lines hold nothing
        require_room_for_values(most * len(reader.numeric), reader.source)
        self.values: list[Any] = [np.empty(most) if is_numeric else None for is_numeric in reader.numeric]
        self.texts: list[list[tuple[int, Any]]] = [[] for _ in reader.numeric]
        lines = np.empty(most, dtype=int)
        for block in reader.blocks(content):
            end = count + len(block.lines)
            for j, column in enumerate(block.columns):
                if is_text(column):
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
        reader, name, values, texts = self.reader, self.reader.header.names[j], self.values[j], self.texts[j]
        self.values[j], self.texts[j] = None, []
        if values is not None and not texts:
            return Column(values[: len(self.lines)])
        cells = pa.chunked_array([chunk for _, part in texts for chunk in part.chunks], pa.string())
        if pc.any(pc.starts_with(cells, "'")).as_py():
            cells = pc.replace_substring_regex(cells, _ESCAPED, r"\1")
        whole = len(cells) == len(self.lines)
        rows: Any = slice(None) if whole else np.concatenate([np.arange(at, at + len(part)) for at, part in texts])

        def locate(row: int) -> str:
            return f"{reader.source}, line {self.lines[rows][row]}, column {name or f'#{j + 1}'!r}"

        if whole:
            return reader.parser.column(name, cells, locate)
        parsed, values = reader.parser.numbers(cells, locate), values[: len(self.lines)]
        values[rows] = parsed.values
        return parsed._replace(values=values)
