"""What can be wrong with paths: too short, with gaps, or on another baseline or in other units."""

import numpy as np

from .._runtime.checks import warn
from .._runtime.types import Array
from .fill_values import refuse_fill_values
from .paths import Paths

# Times are even if this share of their steps is.
_EVEN = 0.8
_LONG_STEP = 1.5
# An early level may lie beyond the runs' by this share of their range there, or of the paths' sd if that is more: for
# the median of new paths, and for any one.
_TYPICAL_MARGINS, _SINGLE_MARGINS = (0.4, 0.1), (1.0, 0.5)
# The runs' own fall into two sets if those lie so many times further apart than any path moves, or than each is wide.
_APART = 10.0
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
    sizes = np.array([high - low, spread])
    if max(low - middle, middle - high) > (sizes * _TYPICAL_MARGINS).max():
        warn(f"The paths of input {name} typically have a level of {middle:.3g} {advice}")
    elif distance.max() > (sizes * _SINGLE_MARGINS).max():
        row = int(distance.argmax())
        warn(f"Path {paths.each[row]!r} of input {name} has a level of {new[row]:.3g} {advice}")


def require_one_baseline(paths: Paths, needed: Array, name: str) -> None:
    """Of the runs' own, at the times that are `needed`."""
    values = paths.values[:, needed]
    order, movement = np.argsort(means := values.mean(axis=1)), np.ptp(values, axis=1).max()
    at = int(np.diff(means[order]).argmax()) + 1
    low, high = means[order[:at]], means[order[at:]]
    if movement > 0 and high[0] - low[-1] > _APART * max(movement, np.ptp(low), np.ptp(high)) and len(means) > 4:
        example = paths.each[order[at] if len(high) < len(low) else order[at - 1]]
        raise ValueError(
            f"The paths of input {name} fall into two sets, around {low.mean():.3g} and {high.mean():.3g}, though none "
            f"moves by over {movement:.3g}. That suggests another baseline or unit in some, such as {example!r}. If "
            "the levels are real, give each path's mean as an input of its own, and the rest as the series."
        )
