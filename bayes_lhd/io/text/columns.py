"""Turning a column of text cells into numbers, flags, dates or labels."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..._runtime.messages import message_of
from ..._runtime.types import Array
from ..cells import MISSING, Locator, as_float, is_id_name, is_number, may_name_an_id, without_notation
from ..dates import looks_like_date, parse_dates
from ..options import ReadOptions
from ..table import Column

_SAMPLED = 500
# Up to so many cells, Python is quicker than Arrow's own overhead.
_FEW = 100
_PLAIN = r"^-?(?:\d{{1,15}}|\d+[{0}]\d*|[{0}]\d+)(?:[eE][+-]?\d+|[dD][+-]\d+)?$"
_WARNINGS = {"brackets": "is read as negative, as in accounts", "percent": "is read as a fraction"}


@dataclass(frozen=True)
class CellParser:
    """`decimal` is the file's mark, or None if nothing shows it."""

    options: ReadOptions
    decimal: str | None

    def kind(self, name: str, cells: Sequence[str]) -> str:
        """From some of a column's cells: "number", "date", "text", or "unknown" if they are all missing."""
        present = [cell for cell in cells if not self.options.is_missing(cell)]
        numbers = sum(map(is_number, present))
        if self.options.keeps_as_text(name) or (is_id_name(name) and numbers < len(present)):
            return "text"
        if 2 * numbers >= len(present):
            return "number" if present else "unknown"
        return "date" if 2 * sum(map(looks_like_date, present)) > len(present) else "text"

    def column(self, name: str, cells: Any, locate: Locator) -> Column:
        """`cells` is an Arrow array of trimmed text."""
        filled = cells if len(cells) <= _SAMPLED else cells.filter(pc.invert(self._missing(cells)))
        kind = self.kind(name, filled[:: 1 + len(filled) // _SAMPLED].to_pylist())
        padded = (
            self.options.exact_ids and is_id_name(name) and pc.any(pc.match_substring_regex(cells, r"^0\d")).as_py()
        )
        if kind in ("number", "unknown") and not padded:
            parsed = self.numbers(cells, locate)
            is_id = is_id_name(name) or (parsed.error and self.may_name_runs(name) and self._labels_runs(name, cells))
            return self._labels(name, cells) if parsed.error and is_id else parsed
        return self._dates(cells, locate) if kind == "date" else self._labels(name, cells)

    def may_name_runs(self, name: str) -> bool:
        return not name or may_name_an_id(name) or name.casefold().endswith("name") or self.options.names_runs(name)

    def _labels_runs(self, name: str, cells: Any) -> bool:
        """As BASE does among 0, 1 and 2. In a long table, each comes as often as the others."""
        return self.options.names_runs(name) or np.ptp(pc.value_counts(cells).field("counts").to_numpy()) == 0

    def _missing(self, cells: Any) -> Any:
        return pc.is_in(pc.utf8_lower(cells), pa.array(sorted(MISSING | self.options.missing_words), cells.type))

    def numbers(self, cells: Any, locate: Locator) -> Column:
        mark, values, rows, rest = self.decimal or ".", np.full(len(cells), np.nan), np.arange(len(cells)), cells
        if len(cells) > _FEW:
            plain = pc.match_substring_regex(cells, _PLAIN.format(mark))
            texts = pc.replace_substring(pc.replace_substring(pc.ascii_lower(cells.filter(plain)), "d", "e"), mark, ".")
            values[np.asarray(plain)] = np.asarray(pc.cast(texts, pa.float64()))
            odd = pc.invert(pc.or_(plain, self._missing(cells)))
            rows, rest = rows[np.asarray(odd)], cells.filter(odd)
        texts, warning = rest.to_pylist(), ""
        # A mark may separate thousands only if the user says so, or this column shows both.
        grouped = self.options.decimal is not None or any("." in cell and "," in cell for cell in texts)
        bracketed = []
        for row, cell in zip(rows.tolist(), texts, strict=True):
            if self.options.is_missing(cell):
                continue
            try:
                values[row] = as_float(cell, mark, grouped)
            except ValueError as error:
                return Column(values, f"{locate(row)}: " + message_of(error))
            if notation := without_notation(cell)[1]:
                warning = warning or f"{locate(row)}: {cell!r} {_WARNINGS[notation]}, and so are others like it."
                bracketed += [row] * (notation == "brackets")
        if bracketed and (np.delete(values, bracketed) < 0).any():
            cause = "has brackets, but the column's negative numbers have a minus sign"
            return Column(values, f"{locate(bracketed[0])}: {cells[bracketed[0]].as_py()!r} {cause}.")
        return Column(values, warning=warning)

    def _dates(self, cells: Any, locate: Locator) -> Column:
        codes, distinct = _encoded(cells)
        texts = ["" if self.options.is_missing(cell) else cell for cell in distinct]
        try:
            dates = parse_dates(
                texts, self.options.dayfirst, self.options.calendar, lambda code: locate(int((codes == code).argmax()))
            )
        except ValueError as error:
            return Column(np.array(distinct, dtype=object)[codes], message_of(error))
        return Column(dates[codes])

    def _labels(self, name: str, cells: Any) -> Column:
        words = {cell.casefold() for cell in cells[:20].to_pylist()} - MISSING
        if words <= {"true", "false"} and not self.options.keeps_as_text(name):
            codes, distinct = _encoded(cells)
            flags = [{"true": True, "false": False}.get(cell.casefold()) for cell in distinct]
            if all(
                flag is not None or self.options.is_missing(cell) for flag, cell in zip(flags, distinct, strict=True)
            ):
                return Column(np.array(flags)[codes])
        blank = pc.is_in(pc.utf8_lower(cells), pa.array(["", *self.options.missing_words], cells.type))
        return Column(pc.if_else(blank, None, cells).to_pandas().array)


def _encoded(cells: Any) -> tuple[Array, list[str]]:
    distinct = pc.unique(cells)
    return np.asarray(pc.index_in(cells, distinct)), distinct.to_pylist()
