"""Whether new paths suit a fitted forcing."""

import numpy as np

from .._runtime.checks import warn
from .._runtime.types import Array
from ..data.path_checks import check_level, require_no_gaps, require_span
from ..data.paths import Paths
from .forcing import Filter, Forcing

# A path gets a warning if, at any of so many times, it lies beyond the runs' by this share of their range that way,
# which is kept within these shares of their spread.
_TIMES, _OF_RANGE, _OF_SPREAD = 8, 0.3, np.array([0.15, 0.3])
# For an output without times, this share of the paths' span is early.
_EARLY = 0.1


def check_paths(forcing: Forcing, paths: Paths, times: Array | None, name: str) -> None:
    """For predictions at these times, or with None at the paths' end."""
    paths = paths.by_calendar_year(forcing.paths)
    early = forcing.start + _EARLY * (forcing.end - forcing.start) * (times is None)
    times = np.array([forcing.end]) if times is None else np.unique(times)
    delays = {0.0, *(filter.delay for filter in forcing.filters)}
    filters, known = [*forcing.filters, *forcing.probes, *(Filter(np.inf, delay) for delay in delays)], forcing.paths.t
    if len(used := known[forcing.weights(filters, times[-1], known).any(axis=0)]):
        require_span(paths, used[0], used[-1], name, slack=0 if used[0] <= times[0] < paths.t[0] else 0.999)
    require_no_gaps(
        paths,
        forcing.weights(filters, times[-1], paths.t).any(axis=0) | ((paths.t >= known[0]) & (paths.t <= times[-1])),
        name,
    )
    check_level(paths, forcing.paths, (forcing.history, early), forcing.spread, name)
    some = times[np.unique(np.linspace(len(times) - 1, 0, _TIMES, endpoint=False).astype(int))]
    unlike = np.array([_are_unlike(forcing, paths, t) for t in some])
    if unlike.any():
        row = unlike.any(axis=0).argmax()
        warn(
            f"{unlike.any(axis=0).sum():,} of the {len(paths.values):,} path(s) of input {name} are unlike any that "
            f"were run, such as {paths.each[row]!r} by {some[unlike[:, row].argmax()]:g}. This is extrapolation, and "
            "their intervals are wider."
        )


def _are_unlike(forcing: Forcing, paths: Paths, t: float) -> Array:
    beyond, ranges = forcing.beyond(paths, t)
    return (beyond > np.clip(_OF_RANGE * ranges, *_OF_SPREAD * forcing.spread)).any(axis=1)
