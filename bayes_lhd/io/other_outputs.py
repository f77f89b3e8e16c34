"""Columns that are further results of the runs, which would leak the output if they were taken for inputs."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import stats

from .._runtime.checks import warn
from .._runtime.messages import option
from .._runtime.types import Array
from .table import Table

_SPREAD = r"(?:sd|std|stdev|se|sigma|var|err|error|unc|uncertainty)"
_SIGNIFICANT, _MOST_ROWS, _MOST_COLUMNS = 1e-3, 2000, 200
# A rank correlation beyond which a column says the same as the output.
_SAME = 0.99


def without_other_outputs(table: Table, outputs: Sequence[str]) -> Table:
    """For a table with a row per run, whose inputs the user has not named."""
    chosen = set(outputs)
    others = [name for name in table.numbers if name not in chosen and name in table.names]
    alike = _named_alike(others, outputs)
    alike = alike if len(alike) < len(others) else []  # or they are numbered, as x0 to x5 are
    rest = [name for name in others if name not in alike]
    doubtful = alike if len(alike) > len(rest) else _behaving_alike(table, rest, outputs)
    _refuse(doubtful, table.source)
    if alike:
        warn(f"{table.source}: the column(s) {alike} are named like the output, and are not used as inputs.")
    return table.with_frame(table.frame.drop(columns=alike))


def refuse_restated_outputs(X: pd.DataFrame, outputs: Array, source: str) -> None:
    """Wherever it stands, such as a volume beside a sea level. An input that strong would not depend on the others."""
    frame, values = X.select_dtypes("number").iloc[:_MOST_ROWS, :_MOST_COLUMNS], outputs[:_MOST_ROWS]
    some = pd.DataFrame(values[:, :: -(1 + values.shape[1] // _MOST_COLUMNS)], frame.index)
    ranks = pd.concat([frame, some], axis=1, ignore_index=True).rank()
    same = (ranks.corr().iloc[: frame.shape[1], frame.shape[1] :].abs() > _SAME).any(axis=1)
    restating = list(frame.columns[same])
    others = [name for name in frame.columns if name not in restating]
    _refuse([name for name in restating if _depends(frame, name, others)], source)


def _refuse(doubtful: list[str], source: str) -> None:
    if doubtful:
        raise ValueError(
            f"{source}: the column(s) {doubtful} may be further outputs, which must not be fitted as inputs. "
            "Set " + option("inputs") + " to the inputs' names, with them or without."
        )


def _named_alike(names: list[str], outputs: Sequence[str]) -> list[str]:
    """As y2 and y1_sd are like y1, and temp_land_2050 is like temp_sea_2050."""
    patterns = set()
    for output in outputs:
        patterns.add(re.sub(r"\d+", lambda _: r"\d+", re.escape(output)))
        patterns.add(rf"{re.escape(output)}[\W_]*{_SPREAD}|{_SPREAD}[\W_]+{re.escape(output)}")
        if parts := re.fullmatch(r"([^\W\d_]{2,})[\W_].*?(\d{4})\D*", output):
            patterns.add(rf"{parts[1]}[\W_].*{parts[2]}\D*")
    pattern = re.compile("|".join(sorted(patterns)), re.I)
    return [name for name in names if pattern.fullmatch(name)]


def _behaving_alike(table: Table, names: list[str], outputs: Sequence[str]) -> list[str]:
    """Those that are missing just where runs failed; or that stand after the output, and depend on the inputs."""
    frame = table.frame
    failed, first = frame[list(outputs)].isna().all(axis=1), min(map(frame.columns.get_loc, outputs))
    before = [name for name in names if frame.columns.get_loc(name) < first][:_MOST_COLUMNS]
    with_gaps = [name for name in names if failed.any() and frame[name].isna().equals(failed)]
    later = [name for name in names if name not in before and frame[name].dtype.kind == "f"][:_MOST_COLUMNS]
    with_gaps = with_gaps if len(with_gaps) < len(names) else []
    return [name for name in names if name in with_gaps or (name in later and _depends(frame, name, before))]


def _depends(frame: pd.DataFrame, name: str, inputs: list[str]) -> bool:
    """By the F-test of a linear regression of ranks."""
    ranks = frame[[*inputs, name]].dropna().iloc[:_MOST_ROWS].rank()
    centred, d, spare = (ranks - ranks.mean()).to_numpy(), len(inputs), len(ranks) - len(inputs) - 1
    if not inputs or spare < 1:
        return False
    fitted = centred[:, :-1] @ np.linalg.lstsq(centred[:, :-1], centred[:, -1])[0]
    explained, left = np.square(fitted).sum(), np.square(centred[:, -1] - fitted).sum()
    return bool(explained / d > stats.f.isf(_SIGNIFICANT, d, spare) * left / spare)
