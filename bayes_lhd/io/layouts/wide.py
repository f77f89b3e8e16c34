"""Curves from a table with a row per run, and a column per time."""

import re
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from ..._runtime.checks import warn
from ..._runtime.messages import message_of, option
from ...data.times import as_times
from ..cells import as_float, decimal_mark, number_text
from ..dates import looks_like_date, parse_dates
from ..other_outputs import without_other_outputs
from ..runs import AmbiguousOutputError, Request, Runs, curves, side_by_side
from ..table import Table
from .time_axis import are_single_letters, has_an_id_per_row, lacks_time_axis, time_columns

# R turns 2100 into X2100 and a date's dashes into dots, and people write y2100, t_5 or slr_2100_cm.
_PREFIXED_DATE = re.compile(r"(\D+)(\d{4}[-._]\d\d[-._]\d\d)()")
_YEAR_AND_PART = re.compile(r"(\D*)(\d{4})(?:[-_](0[1-9]|1[0-2])|[-_ ]?Q([1-4]))")
_EXPONENT = re.compile(r"(\D+)(\d+(?:\.\d+)?)e([.-])(\d+)")
_YEAR_AND_UNIT = re.compile(r"(\D*)(\d{4})([ _([]+[^\W\d_].*)")
_PREFIXED_NUMBER = re.compile(r"(.*?[^\d.]|\D+\.|)(\d+(?:\.\d+)?)(\D*)")
_TIME_WORD = re.compile(r"(?i:time|year|yr|step|day|month|hour)\W*_?|t[_ =]+")


@dataclass
class Series:
    """The columns that share the `words` around their times."""

    words: str
    times: dict[str, float]

    @property
    def name(self) -> str:
        return re.sub(r"^[\W_]+|[\W_]*…$", "", self.words).replace("…", "").replace("__", "_")

    @property
    def is_surely_times(self) -> bool:
        years = all(1000 <= time < 10_000 for time in self.times.values())
        return years or self.words == "…" or bool(_TIME_WORD.fullmatch(self.words.partition("…")[0]))

    @property
    def is_counted(self) -> bool:
        """As inputs are: x1, x2, x3."""
        times = sorted(self.times.values())
        return times[0] in (0, 1) and bool((np.diff(times) == 1).all())

    def __str__(self) -> str:
        names = list(self.times)
        return f"{names[0]!r} to {names[-1]!r}"


def read_wide(table: Table, request: Request, design: Table | None) -> Runs | None:
    """It fits where the header holds times, unless a column is likelier to."""
    if request.time:
        return None
    candidates = _series_in(table, request)
    if not candidates or request.names_columns_of(table):
        return None
    columns_are_doubtful = has_an_id_per_row(table) or are_single_letters(time_columns(table, request))
    sure = any(series.words == "…" or (series.is_surely_times and columns_are_doubtful) for series in candidates)
    fits = sure or lacks_time_axis(table, request, design) or _named_by(candidates, request.value)
    return _runs(table, candidates, request, design) if fits else None


def _words_and_time(name: str) -> tuple[str, str] | None:
    if number_text(name) is not None or looks_like_date(name):
        return "…", name
    if parts := _PREFIXED_DATE.fullmatch(name):
        return f"{parts[1]}…", re.sub("[._]", "-", parts[2])
    if parts := _YEAR_AND_PART.fullmatch(name):
        return f"{parts[1]}…", f"{parts[2]}-{int(parts[3] or 3 * int(parts[4]) - 2):02}-01"
    if parts := _EXPONENT.fullmatch(name):
        return f"{parts[1]}…", f"{parts[2]}e-{parts[4]}"
    parts = _YEAR_AND_UNIT.fullmatch(name) or _PREFIXED_NUMBER.fullmatch(name)  # a unit may hold digits, as km3 does
    return (f"{parts[1]}…{parts[3]}", parts[2]) if parts else None


def _series_in(table: Table, request: Request) -> list[Series]:
    names, options = [name for name in table.names if not request.claims(name)], request.options
    by_words: dict[str, dict[str, str]] = defaultdict(dict)
    for name in names:
        if parts := _words_and_time(name):
            alike = (words for words in by_words if len(words) > 2 and words.casefold() == parts[0].casefold())
            by_words[next(alike, parts[0])][name] = parts[1]
    for words in [key for key in by_words if re.search(r"[-.]…", key)]:  # t-5 beside t0, which R writes as X.5
        if (positive := re.sub(r"[-.]…", "…", words)) in by_words and positive != "…":
            by_words[positive] = {name: f"-{text}" for name, text in by_words.pop(words).items()} | by_words[positive]

    def times(words: str, texts: list[str]) -> list[float]:
        where = f"{table.source}, header"
        if all(map(looks_like_date, texts)):
            return as_times(parse_dates(texts, options.dayfirst, options.calendar, lambda _: where)).tolist()
        mark = (options.decimal or decimal_mark(texts) or ".") if words == "…" else "."
        try:
            return [as_float(text, mark, options.decimal is not None) for text in texts]
        except ValueError as error:
            raise ValueError(f"{where}: " + message_of(error)) from None

    return [
        Series(words, dict(zip(texts, times(words, list(texts.values())), strict=True)))
        for words, texts in by_words.items()
        if len(texts) > 1
    ]


def _named_by(candidates: list[Series], value: list[str]) -> list[Series]:
    """Empty unless each name is a series'. Its own letter case comes first, since T may stand beside t."""

    def matching(name: str) -> list[Series]:
        key = name.strip(" _.-=")
        exact = [series for series in candidates if key in (series.name, series.words.partition("…")[0].strip(" _.-="))]
        return exact or [series for series in candidates if series.name.casefold() == key.casefold()]

    matches = [matching(name) for name in value]
    return [match[0] for match in matches] if all(len(match) == 1 for match in matches) else []


def _likeliest_output(candidates: list[Series], request: Request, source: str) -> Series:
    bare = [series for series in candidates if series.words == "…"]
    sure = [series for series in candidates if series.is_surely_times]
    likely = bare or sure or [series for series in candidates if not series.is_counted] or candidates
    if len(likely) > 1 or len(request.value) > 1:
        names = [series.name for series in likely]
        raise AmbiguousOutputError(
            f"{source}: the columns {' or '.join(map(str, likely))} could be the output's times. "
            f"Set " + option("value") + f" to one of {names}, or set " + option("inputs") + ".",
            names,
        )
    if not (sure or request.inputs):
        warn(
            f"{source}: the columns {likely[0]} are taken as the output's times. If they are inputs, set "
            + option("inputs")
            + "."
        )
    return likely[0]


def _runs(table: Table, candidates: list[Series], request: Request, design: Table | None) -> Runs:
    chosen = _named_by(candidates, request.value) or [_likeliest_output(candidates, request, table.source)]
    longest, by_name = max(len(series.times) for series in chosen), {}
    unchosen = (series for series in candidates if series not in chosen)
    others = [series for series in unchosen if series.is_surely_times and 2 * len(series.times) >= longest]
    if others and not request.inputs:
        warn(
            f"{table.source}: the columns {' and '.join(map(str, others))} look like another output, and are left out."
        )
    for output, name in zip(chosen, request.value or [""], strict=True):
        by_name[name] = curves(
            table.use_numbers(list(output.times)),
            list(output.times.values()),
            time_name="time",
            name=name,
            source=table.source,
            units=map(table.units.get, output.times),
        )
    outputs = {name for series in (*chosen, *others) for name in series.times}
    stems = "|".join(re.escape(series.name) for series in chosen if series.name)
    alike = [name for name in table.names if stems and name not in outputs and re.match(rf"(?:{stems})[\W_]*\d", name)]
    if alike and not request.inputs:
        raise ValueError(
            f"{table.source}: the column(s) {alike} may be inputs, or more of the output. Set " + option("inputs") + "."
        )
    if not (request.inputs or design):
        table = without_other_outputs(table, [name for name in table.names if name in outputs])
    rest = table.with_frame(table.frame[[name for name in table.frame.columns if name not in outputs]])
    return Runs(rest, side_by_side(by_name), are_curves=len(by_name) == 1)
