"""Finding the header, the units and the first row of data.

Each layout of a table's head is a function, which returns None where it does not fit. `_LAYOUTS` gives their order.
"""

from dataclasses import dataclass

from ..._runtime.checks import warn
from ..._runtime.messages import option
from ..cells import is_id_name
from ..limits import require_columns
from .headings import are_units, evidence_of_times, is_like_a_title, names_in, resembles
from .lines import WHITESPACE, Row, is_value
from .preview import BODY_ROWS, SAMPLED_COLUMNS, Preview

# A header in a comment is looked for first among so many lines above the data.
_NEAR = 3


@dataclass(frozen=True)
class Header:
    """`names` has "" for an unnamed column. Data begin at `first_line`."""

    names: list[str]
    units: dict[str, str]
    first_line: int
    has_row_labels: bool = False

    def is_data(self, row: Row) -> bool:
        """A full row is data even if its label, such as #12 or !fast, starts like a comment. A header again is not."""
        if row.number < self.first_line or row.cells == self.names:
            return False
        if row.comment is None:
            return True
        label = row.cells[0]
        numbered = label[1:].isalnum() and not label[1:].isalpha()
        is_word = not label.startswith("#") and " " not in label and any(map(str.isalnum, label))
        is_label = numbered or (self.has_row_labels and is_word)
        return len(row.cells) == len(self.names) and is_label and any(map(is_value, row.cells[1:]))

    def cells(self, row: Row, source: str) -> list[str]:
        cells, width = row.cells, len(self.names)
        if len(cells) == width:
            return cells
        if any(self.names[len(cells) :]) or any(cells[width:]):
            raise ValueError(
                f"{source}, line {row.number}: it has {len(cells)} cell(s), but the header has {width} columns."
            )
        return (cells + [""] * width)[:width]


def find_header(preview: Preview) -> Header:
    for row in preview.rows:
        require_columns(len(row.cells), f"{preview.source}, line {row.number}")
    if not preview.has_values and (
        len(preview.uncommented) < 2 or preview.width < 2 or preview.delimiter == WHITESPACE
    ):
        raise ValueError(f"{preview.source} has no rows of numbers.")
    return next(header for layout in _LAYOUTS if (header := layout(preview)))


def _stated_by_user(preview: Preview) -> Header | None:
    if (line := preview.options.header) is None:
        return None
    if line == 0:
        return _numbered_columns(preview)
    row = next((row for row in preview.rows if row.number == line), None)
    if row is None:
        raise ValueError(f"{preview.source}, line {line}: there is no header here.")
    if row.comment is not None:
        cells = row.comment.split(None if preview.delimiter == WHITESPACE else preview.delimiter)
        row = Row(line, names_in(row.comment, preview.delimiter, preview.width) or [cell.strip() for cell in cells])
    return _header_at(row, preview)


def _labels_only(preview: Preview) -> Header | None:
    """A design of categories has no numbers to tell its header by, so that is its first full row."""
    return None if preview.has_values else _header_at(preview.full_rows[0], preview)


def _row_of_names(preview: Preview) -> Header | None:
    """The last row of text above the values, or above their units."""
    rows = preview.name_rows
    if len(rows) > 1 and are_units(rows[-1].cells):
        rows = rows[:-1]
    if len(rows) > 1 and rows[-1].number == rows[-2].number + 1:
        upper, lower = rows[-2:]
        if len(upper.cells) == len(lower.cells) and sum(map(bool, upper.cells)) >= sum(map(bool, lower.cells)):
            raise _two_headers(upper, lower, preview.source)
    return _header_at(rows[-1], preview) if rows else None


def _row_of_times(preview: Preview) -> Header | None:
    """A wide table's header is mostly values."""
    return _header_at(preview.value_rows[0], preview) if preview.value_rows and _starts_with_times(preview) else None


def _names_in_a_comment(preview: Preview) -> Header | None:
    """As NumPy and gnuplot write them."""
    first_line = preview.first_data_line
    comments = [row for row in preview.rows if row.number < first_line and (row.comment or "").strip("-=#* ,;\t")]
    split = (Row(row.number, names_in(row.comment or "", preview.delimiter, preview.width) or []) for row in comments)
    named = [row for row in split if row.cells]
    named = [row for row in named if row.number >= comments[-_NEAR:][0].number] or named
    if not named:
        return None
    units = named.pop() if len(named) > 1 and are_units(named[-1].cells) else None
    unsure = units is not None and all(len(cell) == 1 and cell.isalpha() for cell in units.cells)
    if units and unsure and is_like_a_title(named[-1].cells):
        raise _two_headers(named[-1], units, preview.source)
    likely = [row for row in named if not is_like_a_title(row.cells)] or named
    if len(likely) > 1:
        raise _two_headers(likely[-2], likely[-1], preview.source)
    top, mark = likely[0], next(row.cells[0] for row in comments if row.number == likely[0].number)
    if mark.startswith("% ") and any(name.startswith("% ") for name in top.cells):  # % Cr, % Ni
        top.cells[0] = mark
    if unsure or len(named) > 1 or (units or top).number != comments[-1].number or is_like_a_title(top.cells):
        warn(
            f"{preview.source}, line {top.number}: this comment is taken as the header. If it is not, set "
            + option("header")
            + "."
        )
    return Header(top.cells, _units(top.cells, units.cells) if units else {}, first_line)


def _no_header(preview: Preview) -> Header:
    line = preview.first_data_line
    above = " The lines above it are taken as a title." if preview.rows[0].number < line else ""
    warn(f"{preview.source}, line {line}: there is no header, so the columns are named x0, x1 and so on.{above}")
    return _numbered_columns(preview)


_LAYOUTS = (_stated_by_user, _labels_only, _row_of_names, _row_of_times, _names_in_a_comment, _no_header)


def _numbered_columns(preview: Preview) -> Header:
    return Header([f"x{j}" for j in range(preview.width)], {}, preview.first_data_line)


def _two_headers(upper: Row, lower: Row, source: str) -> ValueError:
    return ValueError(
        f"{source}, lines {upper.number} and {lower.number}: either could be the header. "
        "Delete one, or set " + option("header") + " to the line's number."
    )


def _starts_with_times(preview: Preview) -> bool:
    """Whether the first row of mostly values is a header. Names among them settle it."""
    top, *later = preview.value_rows
    cells, below = top.cells, [row.cells for row in later if len(row.cells) == preview.width]
    if sum(map(is_value, cells)) < 2:
        return False
    if not below:
        return any(map(is_id_name, cells))
    if len(cells) == preview.width - 1 and preview.could_name_every_column(top):
        cells = ["", *cells]
    words = [j for j, cell in enumerate(cells) if not is_value(cell) and not preview.options.is_missing(cell)]
    names = sorted(set(words) & set(preview.value_columns))
    leading = not any(map(is_value, cells[: max(names, default=0)]))
    if len(names) > 1 or (names and leading) or any(is_id_name(cells[j]) for j in words):
        return True
    if len(cells) != preview.width or any(resembles(cells[j], [row[j] for row in below]) for j in words):
        return False
    return _are_times(Row(top.number, cells), below[:BODY_ROWS], bool(words), preview.source)


def _are_times(top: Row, below: list[list[str]], has_words: bool, source: str) -> bool:
    """By the values alone."""
    cells = top.cells
    columns = [j for j, cell in enumerate(cells) if is_value(cell)][-SAMPLED_COLUMNS:]
    spaced, unlike = evidence_of_times([cells[j] for j in columns], [[row[j] for j in columns] for row in below])
    if not cells[0] and (spaced or unlike):
        return True
    if has_words and spaced != unlike:
        if unlike and len(columns) > 2:
            return True
        raise ValueError(
            f"{source}, line {top.number}: this could be a header of times, or the first run. "
            f"Set " + option("header") + f" to {top.number} if it is a header, or to 0 if there is none."
        )
    counted = cells == [str(j) for j in range(len(cells))]  # as pandas names the columns of an array
    are_times = spaced and unlike and (has_words or counted or len(columns) > 4 or len(cells[0]) >= 4)
    if are_times and not has_words:
        warn(
            f"{source}, line {top.number}: these numbers are taken as the header. If not, set "
            + option("header")
            + " to 0."
        )
    return are_times


def _header_at(top: Row, preview: Preview) -> Header:
    """With any units that stand under that row."""
    names, later = top.cells, [row for row in preview.uncommented if row.number > top.number]
    if len(names) == preview.width - 1:
        names = _with_row_names(top, preview) if any(cells[-1] for cells in preview.body) else [*names, ""]
    units = {}
    if later and _is_row_of_units(later[0], preview):
        units = _units(names, later.pop(0).cells)
    if not later:
        raise ValueError(f"{preview.source} has a header on line {top.number}, but no rows under it.")
    # The first runs' labels may start like comments.
    ids = (row.number for row in preview.rows if top.number < row.number < later[0].number and row.comment is not None)
    first_line = later[0].number if units else next(ids, later[0].number)
    return Header(names, units, first_line, has_row_labels=0 not in preview.value_columns)


def _is_row_of_units(row: Row, preview: Preview) -> bool:
    """A first run that failed can look like one."""
    if not are_units(row.cells) or preview.has_a_run_label(row):
        return False
    options, above_values = preview.options, (row.cells[j] for j in preview.value_columns if j < len(row.cells))
    states_units = not all(map(options.is_missing, above_values)) or set(row.cells) <= {"", "-"} - options.missing_words
    return states_units and not (preview.looks_like_data(row) and any(map(is_value, row.cells)))


def _with_row_names(top: Row, preview: Preview) -> list[str]:
    if not preview.quoted and preview.options.header is None:
        where, first = f"{preview.source}, line {top.number}", preview.body[0][0]
        if preview.delimiter == WHITESPACE and (is_like_a_title(top.cells) or (first.isdigit() and len(first) > 3)):
            raise ValueError(
                f"{where}: this could be a title, or a header that leaves out a first column of row names. "
                f"Set " + option("header") + f" to 0 if it is a title, or to {top.number}."
            )
        warn(f"{where}: the header is one name short, so the first column is taken as row names, as R writes them.")
    return ["", *top.cells]


def _units(names: list[str], cells: list[str]) -> dict[str, str]:
    return {name: unit.strip("[]()") for name, unit in zip(names, cells, strict=False) if name and unit}
