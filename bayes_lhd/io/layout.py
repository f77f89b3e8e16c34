"""Finding the header, the units and the first row of data."""

from dataclasses import dataclass
from functools import cached_property
from itertools import takewhile
from typing import NoReturn

from .._runtime.checks import warn
from .cells import is_id_name, is_missing
from .headings import are_units, as_times, is_like_a_title, is_prose, names_in, resembles
from .limits import require_columns
from .lines import WHITESPACE, Row, is_value, usual_width
from .options import ReadOptions

_BODY_ROWS = 20
# A header in a comment is looked for first among so many lines above the data.
_NEAR = 3
# A wide table is judged by so many columns at each end.
_SOME_COLUMNS = 100


@dataclass(frozen=True)
class Layout:
    """`names` has "" for an unnamed column. Data begin at `first_line`."""

    names: list[str]
    units: dict[str, str]
    first_line: int
    # Whether the first column holds labels.
    labelled: bool = False

    def is_data(self, row: Row) -> bool:
        """A full row is data even if its label, such as #12 or !fast, starts like a comment. A header again is not."""
        if row.number < self.first_line or row.cells == self.names:
            return False
        if row.comment is None:
            return True
        label = row.cells[0]
        numbered = label[1:].isalnum() and not label[1:].isalpha()
        worded = self.labelled and not label.startswith("#") and " " not in label and any(map(str.isalnum, label))
        return len(row.cells) == len(self.names) and (numbered or worded) and any(map(is_value, row.cells[1:]))

    def cells(self, row: Row, source: str) -> list[str]:
        cells, width = row.cells, len(self.names)
        if len(cells) == width:
            return cells
        if any(self.names[len(cells) :]) or any(cells[width:]):
            raise ValueError(
                f"{source}, line {row.number}: it has {len(cells)} cell(s), but the header has {width} columns."
            )
        return (cells + [""] * width)[:width]


def find_layout(rows: list[Row], options: ReadOptions, delimiter: str, source: str, quoted: bool = False) -> Layout:
    """`rows` are the file's first ones. It is `quoted` if its names are, as R writes them."""
    return _Head(rows, options, delimiter, source, quoted).layout()


@dataclass(frozen=True)
class _Head:
    rows: list[Row]
    options: ReadOptions
    delimiter: str
    source: str
    quoted: bool

    @cached_property
    def plain(self) -> list[Row]:
        start = self.options.header or 0
        ids = [row for row in self.rows if row.comment is not None and row.cells[0][1:].isdigit()]
        ids = ids if len(ids) > 1 and self.rows[-1] in ids else []  # such as #1 and #2, and no comments
        kept = [row for row in self.rows if row.comment is None or row in ids]
        kept = [row for row in kept if row.number >= start and not row.cells[0].lower().startswith("sep=")]
        firsts = {tuple(row.cells): row for row in reversed(kept)}
        return [
            row
            for row in kept
            if firsts[tuple(row.cells)] is row or any(map(is_value, row.cells)) or self._is_blank(row)
        ]

    def _is_blank(self, row: Row) -> bool:
        return any(map(self.options.is_gap, filter(None, row.cells)))

    @cached_property
    def width(self) -> int:
        return usual_width(self.plain)

    @cached_property
    def body(self) -> list[list[str]]:
        full = [row.cells for row in self.plain if len(row.cells) == self.width]
        return full[len(full) // 2 :][:_BODY_ROWS]

    @cached_property
    def judged(self) -> list[int]:
        return [j for j in range(self.width) if min(j, self.width - 1 - j) < _SOME_COLUMNS]

    @cached_property
    def valued(self) -> list[int]:
        """Those of numbers or dates, among the columns that are `judged`."""
        columns = {j: [cells[j] for cells in self.body if not self.options.is_gap(cells[j])] for j in self.judged}
        return [j for j, own in columns.items() if 2 * sum(map(is_value, own)) > len(own)]

    def is_data(self, row: Row) -> bool:
        present = [row.cells[j] for j in self.valued if j < len(row.cells) and not self.options.is_gap(row.cells[j])]
        values = [cell for cell in present if is_value(cell)]
        # "1" is also the unit of a pure number, and a wide table's header has a few times among its names.
        mostly = len(values) == len(present) or (2 * len(values) >= len(present) and set(values) != {"1"})
        return mostly or self.has_a_label(row)

    def has_a_label(self, row: Row) -> bool:
        """Whether its text is like that of the runs below it, as a failed run's is."""
        below = [own.cells for own in self.plain if own.number > row.number and len(own.cells) == self.width]
        texts = sorted(set(self.judged) - set(self.valued))
        filled = [j for j in texts if len(row.cells) == self.width and not is_missing(row.cells[j])]
        numbered = any(any(map(str.isdigit, row.cells[j])) for j in filled)
        return numbered and all(resembles(row.cells[j], [cells[j] for cells in below]) for j in filled)

    def layout(self) -> Layout:
        for row in self.rows:
            require_columns(len(row.cells), f"{self.source}, line {row.number}")
        header = self.options.header
        if not any(any(map(is_value, row.cells)) for row in self.plain):
            if len(self.plain) < 2 or self.width < 2 or self.delimiter == WHITESPACE:
                raise ValueError(f"{self.source} has no rows of numbers.")
            if header is None:  # a design of labels alone
                return self._under(next(row for row in self.plain if len(row.cells) == self.width))
        if header:
            return self._under(self._stated(header))
        top = None if header == 0 else self._header_row()
        return self._under(top) if top else self._without_a_header()

    def _stated(self, header: int) -> Row:
        row = next((row for row in self.rows if row.number == header), None)
        if row is None:
            raise ValueError(f"{self.source}, line {header}: there is no header here.")
        if row.comment is None:
            return row
        cells = row.comment.split(None if self.delimiter == WHITESPACE else self.delimiter)
        return Row(header, names_in(row.comment, self.delimiter, self.width) or [cell.strip() for cell in cells])

    def _fills(self, row: Row) -> bool:
        least = max(self.valued[-1] if self.valued else self.width - 1, min(len(self.valued), 2), 1)
        return len(row.cells) <= self.width + 1 and sum(map(bool, row.cells)) >= least

    def _header_row(self) -> Row | None:
        candidates = list(filter(self._fills, self.plain))
        full = next((row for row in candidates if sum(map(bool, row.cells)) >= self.width), None)
        if (
            full
            and not self.is_data(full)
            and all(not is_value(row.cells[0]) for row in candidates[: candidates.index(full)])
        ):
            # What stands above, such as "Date,2030-01-25", only describes the file.
            candidates = [row for row in candidates if row.number >= full.number or not self.is_data(row)]
        worded = list(takewhile(lambda row: not self.is_data(row), candidates))
        after, by_words = candidates[len(worded) :], self.delimiter == WHITESPACE and not self.quoted
        worded = [row for row in worded if not (by_words and is_prose(row.cells, True)) and self._names_all(row)]
        if after and self._names_times(after, bool(worded)):
            return after[0]
        if len(worded) > 1 and are_units(worded[-1].cells):
            worded.pop()
        if len(worded) > 1 and worded[-1].number == worded[-2].number + 1:
            upper, lower = (row.cells for row in worded[-2:])
            if len(upper) == len(lower) and sum(map(bool, upper)) >= sum(map(bool, lower)):
                self._either(*worded[-2:])
        return worded[-1] if worded else None

    def _either(self, upper: Row, lower: Row) -> NoReturn:
        raise ValueError(
            f"{self.source}, lines {upper.number} and {lower.number}: either could be the header. "
            "Delete one, or set header to the line's number."
        )

    def _names_all(self, row: Row) -> bool:
        """A row that is one short leaves out R's row names, or an empty last column. Otherwise it is a title."""
        if len(row.cells) != self.width - 1:
            return len(row.cells) >= self.width or self.delimiter != WHITESPACE
        labels = [cells[0] for cells in self.body]
        are_names = len(set(labels)) == len(labels) and all(own.isdigit() or not is_value(own) for own in labels)
        return are_names or not any(cells[-1] for cells in self.body)

    def _names_times(self, rows: list[Row], has_a_header: bool) -> bool:
        """Whether the first row of mostly values is a wide table's header."""
        (number, cells, _), below = rows[0], [row.cells for row in rows[1:] if len(row.cells) == self.width]
        if has_a_header or sum(map(is_value, cells)) < 2:
            return False
        if not below:
            return any(map(is_id_name, cells))
        cells = ["", *cells] if len(cells) == self.width - 1 and self._names_all(rows[0]) else cells
        words = [j for j, cell in enumerate(cells) if not is_value(cell) and not self.options.is_gap(cell)]
        names = sorted(set(words) & set(self.valued))
        leading = not any(map(is_value, cells[: max(names, default=0)]))
        if len(names) > 1 or (names and leading) or any(is_id_name(cells[j]) for j in words):
            return True
        if len(cells) != self.width or any(resembles(cells[j], [own[j] for own in below]) for j in words):
            return False
        places = [j for j, cell in enumerate(cells) if is_value(cell)][-_SOME_COLUMNS:]
        spaced, unlike = as_times([cells[j] for j in places], [[own[j] for j in places] for own in below[:_BODY_ROWS]])
        if not cells[0] and (spaced or unlike):
            return True
        if words and spaced != unlike:
            if unlike and len(places) > 2:
                return True
            raise ValueError(
                f"{self.source}, line {number}: this could be a header of times, or the first run. "
                f"Set header to {number} if it is a header, or to 0 if there is none."
            )
        counted = cells == [str(j) for j in range(self.width)]  # as pandas names the columns of an array
        found = spaced and unlike and bool(words or counted or len(places) > 4 or len(cells[0]) >= 4)
        if found and not words:
            warn(f"{self.source}, line {number}: these numbers are taken as the header. If not, set header to 0.")
        return found

    def _under(self, top: Row) -> Layout:
        names, later = top.cells, [row for row in self.plain if row.number > top.number]
        if len(names) == self.width - 1:
            names = self._with_row_names(top) if any(cells[-1] for cells in self.body) else [*names, ""]
        units = {}
        if later and are_units(cells := later[0].cells) and not self.has_a_label(later[0]):
            own = [cells[j] for j in self.valued if j < len(cells)]
            marked = (
                any(not self.options.is_gap(cell) for cell in own)
                or set(cells) <= {"", "-"} - self.options.missing_words
            )
            if marked and not (self.is_data(later[0]) and any(map(is_value, cells))):
                units, later = _units(names, cells), later[1:]
        if not later:
            raise ValueError(f"{self.source} has a header on line {top.number}, but no rows under it.")
        ids = (row.number for row in self.rows if top.number < row.number < later[0].number and row.comment is not None)
        return Layout(names, units, later[0].number if units else next(ids, later[0].number), 0 not in self.valued)

    def _with_row_names(self, top: Row) -> list[str]:
        if not self.quoted and self.options.header is None:
            where, first = f"{self.source}, line {top.number}", self.body[0][0]
            if self.delimiter == WHITESPACE and (is_like_a_title(top.cells) or (first.isdigit() and len(first) > 3)):
                raise ValueError(
                    f"{where}: this could be a title, or a header that leaves out a first column of row names. "
                    f"Set header to 0 if it is a title, or to {top.number}."
                )
            warn(f"{where}: the header is one name short, so the first column is taken as row names, as R writes them.")
        return ["", *top.cells]

    def _without_a_header(self) -> Layout:
        full = (row for row in self.plain if len(row.cells) == self.width and self.is_data(row))
        first = next(full, self.plain[0]).number
        if self.options.header is None:
            if found := self._commented(first):
                return found
            above = " The lines above it are taken as a title." if self.rows[0].number < first else ""
            warn(f"{self.source}, line {first}: there is no header, so the columns are named x0, x1 and so on.{above}")
        return Layout([f"x{j}" for j in range(self.width)], {}, first)

    def _commented(self, first: int) -> Layout | None:
        """NumPy and gnuplot write the header as a comment."""
        comments = [row for row in self.rows if row.number < first and row.comment and row.comment.strip("-=#* ,;\t")]
        each = (Row(row.number, names_in(row.comment or "", self.delimiter, self.width) or []) for row in comments)
        named = [row for row in each if row.cells]
        named = [row for row in named if row.number >= comments[-_NEAR:][0].number] or named
        if not named:
            return None
        units = named.pop() if len(named) > 1 and are_units(named[-1].cells) else None
        unsure = units is not None and all(len(cell) == 1 and cell.isalpha() for cell in units.cells)
        if units and unsure and is_like_a_title(named[-1].cells):
            self._either(named[-1], units)
        likely = [row for row in named if not is_like_a_title(row.cells)] or named
        if len(likely) > 1:
            self._either(*likely[-2:])
        top, mark = likely[0], next(row.cells[0] for row in comments if row.number == likely[0].number)
        if mark.startswith("% ") and any(name.startswith("% ") for name in top.cells):  # % Cr, % Ni
            top.cells[0] = mark
        if unsure or len(named) > 1 or (units or top).number != comments[-1].number or is_like_a_title(top.cells):
            warn(f"{self.source}, line {top.number}: this comment is taken as the header. If it is not, set header.")
        return Layout(top.cells, _units(top.cells, units.cells) if units else {}, first)


def _units(names: list[str], cells: list[str]) -> dict[str, str]:
    return {name: unit.strip("[]()") for name, unit in zip(names, cells, strict=False) if name and unit}
