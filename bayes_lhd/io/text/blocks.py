"""The rows of delimited text, a block at a time: by Arrow where a block is regular, and else line by line."""

import csv
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from ..._runtime.types import Array
from .columns import CellParser
from .headers import Header
from .lines import WHITESPACE, split_lines

_BLOCK_BYTES, _BLOCK_ROWS, _MOST_THREADS = 2**21, 500, 4
# An irregular chunk is cut into so many parts, down to this size, so that a comment slows only the part it is in.
_PARTS, _SMALL = 8, 2**14
# Arrow keeps a copy for each column, so the rarer words wait for the text's own parser.
_USUAL_MISSING_WORDS = {"", "NA", "NaN", "nan", "N/A"}
_MARKS = (b"#", b"!", b"%", b"//", b"HDR ", b"----", b"====")
_BLANKS = " \t\xa0\u2009\u202f\u3000\u200b\ufeff"


class Block(NamedTuple):
    """Each of the `columns` is Arrow's, and holds floats or trimmed text."""

    lines: Array
    columns: list[Any]


class _Chunk(NamedTuple):
    """Whole lines of the file."""

    text: bytes
    first_line: int
    n_lines: int


@dataclass(frozen=True, kw_only=True)
class BlockReader:
    """`numeric` marks the columns to try as plain numbers, and the file writes `missing_words` for missing ones."""

    header: Header
    delimiter: str
    parser: CellParser
    numeric: list[bool]
    missing_words: set[str]
    source: str

    def blocks(self, content: bytes) -> Iterator[Block]:
        start = 0
        for _ in range(self.header.first_line - 1):
            start = content.index(b"\n", start) + 1
        line_length = len(content[start : start + 2**22].partition(b"\n")[0])
        size, threads = max(_BLOCK_BYTES, _BLOCK_ROWS * line_length), min(pa.cpu_count(), _MOST_THREADS)
        chunks = _chunks(content, start, self.header.first_line, size)
        with ThreadPoolExecutor(threads) as pool:
            waiting: deque[Future[list[Block]]] = deque()
            for chunk in chunks:
                waiting.append(pool.submit(self._read, chunk, size))
                if len(waiting) > threads:
                    yield from waiting.popleft().result()
            for future in waiting:
                yield from future.result()

    def _read(self, chunk: _Chunk, size: int) -> list[Block]:
        if block := self._regular(chunk):
            return [block]
        if size <= _SMALL or chunk.n_lines <= _PARTS:
            return [self._line_by_line(chunk)]
        size = min(size, len(chunk.text)) // _PARTS
        return [block for piece in _chunks(chunk.text, 0, chunk.first_line, size) for block in self._read(piece, size)]

    @cached_property
    def _conversions(self) -> list[Any]:
        """With the numbers as such, and then with every column as text."""
        nulls = [pad + word for word in _USUAL_MISSING_WORDS | self.missing_words for pad in ("", " ")]
        typed = {str(j): pa.float64() if is_numeric else pa.string() for j, is_numeric in enumerate(self.numeric)}
        return [
            pyarrow.csv.ConvertOptions(column_types=types, decimal_point=self.parser.decimal or ".", null_values=nulls)
            for types in (typed, dict.fromkeys(typed, pa.string()))
        ]

    def _regular(self, chunk: _Chunk) -> Block | None:
        """None unless each line is one full row."""
        if _has_comments(chunk.text) or not self.delimiter.isascii():
            return None
        text = _single_spaced(chunk.text) if self.delimiter == WHITESPACE else chunk.text
        names = list(map(str, range(len(self.numeric))))
        reading = pyarrow.csv.ReadOptions(column_names=names, block_size=len(text) + 2, use_threads=False)
        parsing = pyarrow.csv.ParseOptions(delimiter=self.delimiter, ignore_empty_lines=False)
        for conversion in self._conversions:
            try:
                table = pyarrow.csv.read_csv(pa.py_buffer(text), reading, parsing, conversion)
            except pa.ArrowInvalid:
                continue
            columns = [pc.utf8_trim(column, _BLANKS) if is_text(column) else column for column in table.columns]
            texts = filter(is_text, columns)
            quotes_remain = b' "' in text and any(pc.any(pc.starts_with(cells, '"')).as_py() for cells in texts)
            if len(table) != chunk.n_lines or quotes_remain:
                return None
            if is_text(columns[0]) and self._has_the_header(columns):
                return None
            return self._without_blank_rows(Block(chunk.first_line + np.arange(chunk.n_lines), columns), text)
        return None

    def _has_the_header(self, columns: list[Any]) -> bool:
        """As where files were joined end to end."""
        pairs = (
            (column, name) for column, name in zip(columns[:2], self.header.names, strict=False) if is_text(column)
        )
        return all(pc.any(pc.equal(column, name)).as_py() for column, name in pairs)

    def _without_blank_rows(self, block: Block, text: bytes) -> Block:
        blank = np.ones(len(block.lines), bool)
        for column in block.columns:
            blank &= np.asarray(pc.equal(column, "") if is_text(column) else column.is_null())
            if not blank.any():
                return block
        lines, filler = text.split(b"\n"), f'{self.delimiter} \t"'.encode()
        pairs = zip(blank, lines, strict=False)
        kept = np.flatnonzero([not is_blank or bool(line.strip(filler)) for is_blank, line in pairs])
        if len(kept) == len(blank):
            return block
        return Block(block.lines[kept], [cells.take(kept) for cells in block.columns])

    def _line_by_line(self, chunk: _Chunk) -> Block:
        lines = (line + "\n" for line in chunk.text.decode().split("\n"))
        try:
            rows = list(filter(self.header.is_data, split_lines(lines, self.delimiter, chunk.first_line)))
        except csv.Error as error:
            raise unreadable(self.source, error) from None
        cells = [self.header.cells(row, self.source) for row in rows]
        columns = [pa.chunked_array([column], pa.string()) for column in zip(*cells, strict=True)]
        return Block(np.array([row.number for row in rows], dtype=int), columns)


def is_text(column: Any) -> bool:
    return bool(column.type == pa.string())


def count_line_ends(content: bytes) -> int:
    """Several times as fast as `bytes.count`."""
    codes = np.frombuffer(content, np.uint8)
    return sum(
        int(np.count_nonzero(codes[at : at + _SMALL * 8] == ord("\n"))) for at in range(0, len(codes), _SMALL * 8)
    )


def unreadable(source: str, error: csv.Error) -> ValueError:
    return ValueError(f"{source} is not a readable table: {error}. Look for an unclosed quote.")


def _chunks(content: bytes, start: int, line: int, size: int) -> Iterator[_Chunk]:
    while start < len(content):
        text = content[start : _end_of_block(content, start, size)]
        count = count_line_ends(text) + (not text.endswith(b"\n"))
        yield _Chunk(text, line, count)
        start, line = start + len(text), line + count


def _end_of_block(content: bytes, start: int, size: int) -> int:
    """After a line's end that lies outside quotes, if one is near."""
    end = content.find(b"\n", start + size) + 1 or len(content)
    later, inside = end, content.find(b'"', start, end) >= 0 and content.count(b'"', start, end) % 2
    while inside and later < min(end + _SMALL, len(content)):
        following = content.find(b"\n", later) + 1 or len(content)
        later, inside = following, (inside + content.count(b'"', later, following)) % 2
    return end if inside else later


def _has_comments(text: bytes) -> bool:
    present = [mark for mark in _MARKS if mark[:1] in text and mark in text]
    plain = text.replace(b"#N/A", b"NA") if b"#" in present else text
    starts = (b"", b'"')
    return any(
        plain.startswith(tuple(quote + mark for quote in starts))
        or any(space + mark in plain for space in (b"\n", b" ", b"\t"))
        for mark in present
    )


def _single_spaced(text: bytes) -> bytes:
    """With one space between cells, and none around a line."""
    text = text.replace(b"\t", b" ") if b"\t" in text else text
    codes = np.frombuffer(text, np.uint8)
    space, line_end = codes == ord(" "), codes == ord("\n")
    if b'"' in text:
        space &= ~np.logical_xor.accumulate(codes == ord('"'))
    if (repeated := space & np.append(True, space[:-1] | line_end[:-1])).any():
        text = codes[~repeated].tobytes()
    return (text.replace(b" \n", b"\n") if (space[:-1] & line_end[1:]).any() else text).rstrip(b" ")
