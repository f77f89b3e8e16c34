"""A table's first rows, and what they show before its header is known."""

from dataclasses import dataclass
from functools import cached_property
from itertools import takewhile

from ..cells import is_missing
from ..options import ReadOptions
from .headings import is_prose, resembles
from .lines import WHITESPACE, Row, is_value, usual_width

BODY_ROWS = 20
# A wide table is judged by so many columns at each end.
SAMPLED_COLUMNS = 100


@dataclass(frozen=True, kw_only=True)
class Preview:
    """The file is `quoted` if its names are, as R writes them."""

    rows: list[Row]
    options: ReadOptions
    delimiter: str
    source: str
    quoted: bool = False

    @cached_property
    def uncommented(self) -> list[Row]:
        """Also without a repeated header, Excel's `sep=`, and anything above the header that the user stated."""
        start = self.options.header or 0
        ids = [row for row in self.rows if row.comment is not None and row.cells[0][1:].isdigit()]
        ids = ids if len(ids) > 1 and self.rows[-1] in ids else []  # such as #1 and #2, and no comments
        kept = [row for row in self.rows if row.comment is None or row in ids]
        kept = [row for row in kept if row.number >= start and not row.cells[0].lower().startswith("sep=")]
        firsts = {tuple(row.cells): row for row in reversed(kept)}
        return [
            row
            for row in kept
            if firsts[tuple(row.cells)] is row or any(map(is_value, row.cells)) or self._marks_missing_values(row)
        ]

    def _marks_missing_values(self, row: Row) -> bool:
        return any(map(self.options.is_missing, filter(None, row.cells)))

    @cached_property
    def has_values(self) -> bool:
        return any(any(map(is_value, row.cells)) for row in self.uncommented)

    @cached_property
    def width(self) -> int:
        return usual_width(self.uncommented)

    @cached_property
    def full_rows(self) -> list[Row]:
        return [row for row in self.uncommented if len(row.cells) == self.width]

    @cached_property
    def body(self) -> list[list[str]]:
        """Rows from so far down that they are surely data."""
        return [row.cells for row in self.full_rows[len(self.full_rows) // 2 :][:BODY_ROWS]]

    @cached_property
    def _sampled_columns(self) -> list[int]:
        return [j for j in range(self.width) if min(j, self.width - 1 - j) < SAMPLED_COLUMNS]

    @cached_property
    def value_columns(self) -> list[int]:
        """The sampled columns that hold numbers or dates."""
        is_missing = self.options.is_missing
        columns = {j: [cells[j] for cells in self.body if not is_missing(cells[j])] for j in self._sampled_columns}
        return [j for j, cells in columns.items() if 2 * sum(map(is_value, cells)) > len(cells)]

    def looks_like_data(self, row: Row) -> bool:
        cells = (row.cells[j] for j in self.value_columns if j < len(row.cells))
        present = [cell for cell in cells if not self.options.is_missing(cell)]
        values = [cell for cell in present if is_value(cell)]
        # "1" is also the unit of a pure number, and a wide table's header has a few times among its names.
        mostly = len(values) == len(present) or (2 * len(values) >= len(present) and set(values) != {"1"})
        return mostly or self.has_a_run_label(row)

    def has_a_run_label(self, row: Row) -> bool:
        """Whether its text is like that of the runs below it, as a failed run's is."""
        below = [later.cells for later in self.full_rows if later.number > row.number]
        text_columns = sorted(set(self._sampled_columns) - set(self.value_columns))
        filled = [j for j in text_columns if len(row.cells) == self.width and not is_missing(row.cells[j])]
        numbered = any(any(map(str.isdigit, row.cells[j])) for j in filled)
        return numbered and all(resembles(row.cells[j], [cells[j] for cells in below]) for j in filled)

    def could_name_every_column(self, row: Row) -> bool:
        """A row that is one short leaves out R's row names, or an empty last column. Otherwise it is a title."""
        if len(row.cells) != self.width - 1:
            return len(row.cells) >= self.width or self.delimiter != WHITESPACE
        labels = [cells[0] for cells in self.body]
        are_names = len(set(labels)) == len(labels) and all(label.isdigit() or not is_value(label) for label in labels)
        return are_names or not any(cells[-1] for cells in self.body)

    @cached_property
    def _table_rows(self) -> list[Row]:
        """Those that fill the columns, less what only describes the file, such as "Date,2030-01-25" above a header."""
        last = self.value_columns[-1] if self.value_columns else self.width - 1
        least = max(last, min(len(self.value_columns), 2), 1)
        rows = [row for row in self.uncommented if len(row.cells) <= self.width + 1]
        rows = [row for row in rows if _n_filled(row) + self._leaves_out_row_names(row) >= least]
        full = next((row for row in rows if _n_filled(row) >= self.width), None)
        if not full or self.looks_like_data(full) or any(is_value(row.cells[0]) for row in rows[: rows.index(full)]):
            return rows
        return [row for row in rows if row.number >= full.number or not self.looks_like_data(row)]

    def _leaves_out_row_names(self, row: Row) -> bool:
        """As the header of one column does, from R or pandas."""
        blank = [""] if len(row.cells) == 2 else [] if self.quoted else None
        return (
            self.width == 2 and row.cells[:-1] == blank and row is self.uncommented[0] and not is_value(row.cells[-1])
        )

    @cached_property
    def _text_rows(self) -> list[Row]:
        return list(takewhile(lambda row: not self.looks_like_data(row), self._table_rows))

    @cached_property
    def name_rows(self) -> list[Row]:
        """The rows of text above the values that could be the header, or its units."""
        by_words = self.delimiter == WHITESPACE and not self.quoted
        rows = (row for row in self._text_rows if not (by_words and is_prose(row.cells, by_words=True)))
        return list(filter(self.could_name_every_column, rows))

    @cached_property
    def value_rows(self) -> list[Row]:
        """From the first row that is mostly values."""
        return self._table_rows[len(self._text_rows) :]

    @cached_property
    def first_data_line(self) -> int:
        """Where no row is a header."""
        return next(filter(self.looks_like_data, self.full_rows), self.uncommented[0]).number


def _n_filled(row: Row) -> int:
    return sum(map(bool, row.cells))
