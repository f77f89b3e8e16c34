"""What can be wrong with paths: too short, with gaps, or on another baseline or in other units."""

import numpy as np

from .._runtime.checks import warn
from .._runtime.types import Array
from .fill_values import refuse_fill_values
from .paths import Paths

# Times are even if this share of their steps is.
_EVEN = 0.8
_LONG_STEP = 1.5
# An early level may lie beyond the runs' by this share of their range there, or of the paths' sd if that is more.
_EARLY_MARGINS = 0.25, 0.4
# No path's lies beyond by so many times the range of all the runs' values.
_ABSURD = 3.0


def require_span(paths: Paths, first: float, last: float, name: str, slack: float = 0.999) -> None:
    """A value stands for the step that it begins or ends, so either end may fall short by `slack` steps."""
    t, steps = paths.t, np.diff(paths.t)
    if t[0] - first > slack * steps[0] or last - t[-1] > slack * steps[-1]:
        hint = " Its column labels must be the times." if t[0] == 0 and (t[0] > last or t[-1] < first) else ""
        raise ValueError(
            f"The paths of input {name} are too short: they run from {t[0]:g} to {t[-1]:g}, and are needed from "
            f"{first:g} to {last:g}.{hint}"
        )


def require_no_gaps(paths: Paths, needed: Array, name: str) -> None:
    """`needed` masks the times."""
    if not needed.any():
        return
    (first, last), steps = np.flatnonzero(needed)[[0, -1]], np.diff(paths.t)
    t, values = paths.t[first : last + 1], paths.values[:, first : last + 1]
    if (missing := np.isnan(values)).any():
        row, column = np.argwhere(missing)[0]
        raise ValueError(
            f"Input {name} has gaps (NaN) in {missing.any(axis=1).sum():,} path(s), first in {paths.each[row]!r} at "
            f"{t[column]:g}. They are needed from {t[0]:g} to {t[-1]:g}. Fill them in, or drop those paths."
        )
    refuse_fill_values(values, paths.labels, f"Input {name}", "Fill in or drop those paths")
    long = steps > _LONG_STEP * paths.step
    holes = long & ~np.append(long[1:], False) & ~np.append(False, long[:-1])
    if np.isclose(steps, paths.step, rtol=0.1).mean() > _EVEN and holes[first:last].any():
        at = first + holes[first:last].argmax()
        raise ValueError(
            f"The paths of input {name} have a gap: their times go in steps of {paths.step:g}, but jump from "
            f"{paths.t[at]:g} to {paths.t[at + 1]:g}. Fill it in."
        )


def check_level(paths: Paths, runs: Paths, window: tuple[float, float], spread: float, name: str) -> None:
    """Early on, before scenarios part, new paths should lie where the runs' do. `spread` is the sd between those."""
    t = runs.t[(runs.t >= max(window[0], paths.t[0])) & (runs.t <= window[1])]
    inside = (paths.t >= t[0]) & (paths.t <= t[-1]) if len(t) else None
    if inside is None or not inside.any():
        return
    new, known = (
        np.ma.masked_invalid(v).mean(axis=1) for v in (paths.values[:, inside], runs.values[:, np.isin(runs.t, t)])
    )
    low, high, middle = known.min(), known.max(), np.ma.median(new)
    when = f"at {t[0]:g}" if len(t) == 1 else f"over {t[0]:g} to {t[-1]:g}"
    advice = f"{when}, where the runs' have {low:.3g} to {high:.3g}. That suggests another baseline or unit."
    distance = np.maximum(low - new, new - high)
    if distance.max() > _ABSURD * (np.nanmax(runs.values) - np.nanmin(runs.values)):
        row = int(distance.argmax())
        raise ValueError(f"Path {paths.each[row]!r} of input {name} has a level of {new[row]:.4g} {advice} Convert it.")
    if max(low - middle, middle - high) > max(_EARLY_MARGINS[0] * (high - low), _EARLY_MARGINS[1] * spread):
        warn(f"The paths of input {name} typically have a level of {middle:.3g} {advice}")
