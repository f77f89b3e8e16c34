"""A sheet of an Excel workbook as a table."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import date
from typing import Any

import numpy as np
import pyarrow as pa

from ..._runtime.messages import option
from ..cells import decimal_mark
from ..limits import require_room_for_values
from ..options import ReadOptions
from ..table import Column, Table
from ..text.columns import CellParser
from ..text.headers import find_header
from ..text.lines import Row, row_of
from ..text.preview import Preview

_SNIFFED_ROWS = 300
# By row and then by column, both from 1, the cells that hold something.
Cells = dict[int, dict[int, Any]]


def read_excel(content: bytes, source: str, options: ReadOptions) -> Table:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # of styles and extensions, which hold no data
            book = _opened(content, values=True)
            filled = [sheet.title for sheet in book.worksheets if next(_filled(sheet), None)]
            name = _chosen(book.sheetnames, filled, options.sheet)
            cells = dict(_filled(book[name])) if name else {}
            stale = _stale_formulas(content, name, cells) if name else []
    except Exception as error:  # openpyxl raises whatever its zip and XML parsers do
        raise ValueError(f"{source} is a zip file, but not a readable Excel workbook ({error}).") from None
    if not name:
        raise ValueError(
            f"{source} has data on the sheets {filled}. Set " + option("sheet") + " to one of them."
            if filled
            else f"{source} is empty."
        )
    return _as_table(cells, stale, f"{source}, sheet {name!r}", options)


def _opened(content: bytes, values: bool) -> Any:
    import openpyxl

    return openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=values)


def _chosen(names: list[str], filled: list[str], sheet: str | int | None) -> str | None:
    if sheet is None:
        return filled[0] if len(filled) == 1 else None
    by_choice = {str(at): name for at, name in enumerate(names)} | {name.casefold(): name for name in names}
    return name if (name := by_choice.get(str(sheet).casefold())) in filled else None


def _filled(sheet: Any) -> Iterator[tuple[int, dict[int, Any]]]:
    sheet.reset_dimensions()  # some writers record them wrongly
    for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
        if filled := {j: value for j, value in enumerate(row, 1) if value is not None and str(value).strip()}:
            yield number, filled


def _stale_formulas(content: bytes, name: str, cells: Cells) -> list[tuple[int, int]]:
    """A library that writes a formula cannot calculate it. It stores nothing or 0, and asks Excel to recalculate."""
    archive = zipfile.ZipFile(io.BytesIO(content))
    parts = (archive.read(member) for member in archive.namelist() if "worksheets/" in member)
    if not any(re.search(rb"<(?:\w+:)?f[ >]", part) for part in parts):
        return []
    books = (archive.read(member) for member in archive.namelist() if member.endswith("workbook.xml"))
    asks = any(re.search(rb'fullCalcOnLoad="(?:1|true)"', part) for part in books)
    formulas = [
        (number, j)
        for number, row in _filled(_opened(content, values=False)[name])
        for j, value in row.items()
        if value != cells.get(number, {}).get(j)
    ]
    calculated = {j for number, j in formulas if cells.get(number, {}).get(j) not in ((None, 0) if asks else (None,))}
    rows = _opened(content, values=True)[name]
    rows.reset_dimensions()
    # Only a spreadsheet marks a result as text, though that be empty.
    calculated |= {cell.column for row in rows.iter_rows() for cell in row if cell.data_type == "str"}
    return [(number, j) for number, j in formulas if j not in calculated]


def _text(value: Any) -> str:
    return "" if value is None else value.isoformat() if isinstance(value, date) else str(value).strip()


def _as_table(cells: Cells, stale: list[tuple[int, int]], source: str, options: ReadOptions) -> Table:
    from openpyxl.utils import get_column_letter

    for number, j in stale:
        cells.setdefault(number, {})[j] = 0
    used = sorted({j for row in cells.values() for j in row})
    require_room_for_values(10 * len(cells) * len(used), source)
    rows: list[Row] = [row_of(at, [_text(cells[at].get(j)) for j in used]) for at in sorted(cells)]
    header = find_header(Preview(rows=rows[:_SNIFFED_ROWS], options=options, delimiter="\t", source=source))
    lines = [row.number for row in rows if header.is_data(row)]
    for name, j in zip(header.names[1:], used[1:], strict=False):
        if not name and (stray := next((at for at in lines if j in cells[at]), None)):
            raise ValueError(f"{source}, cell {get_column_letter(j)}{stray}: its column has values but no name.")
    typed = (value for at in lines for value in cells[at].values() if isinstance(value, str))
    parser = CellParser(options, options.decimal or decimal_mark(typed))
    errors = {
        j: f"{source}, cell {get_column_letter(j)}{number}: its formula has no stored result. "
        "Open the workbook in Excel or LibreOffice, recalculate it, and save it."
        for number, j in reversed(stale)
    }

    def column(name: str, j: int) -> Column:
        values = [cells[at].get(j) for at in lines]
        mark = "." if options.keeps_as_text(name) else parser.decimal or "."
        # A stored number takes the file's own mark, so that nothing is left to guess.
        texts = [_text(value).replace(".", mark) if isinstance(value, float) else _text(value) for value in values]
        parsed = parser.column(name, pa.array(texts), lambda row: f"{source}, line {lines[row]}, column {name!r}")
        return parsed._replace(error=errors.get(j, parsed.error))

    columns = map(column, header.names, used)
    return Table.from_columns(
        header.names, columns, index=np.array(lines), source=source, row="line", units=header.units
    )
