"""From a series input's paths to columns of a matrix, through filters that see nothing after the time in question."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._runtime.caching import Cached
from .._runtime.types import Array
from ..data.paths import Path, Paths, in_use

Series = Mapping[int, Sequence[Path]]
_ROUNDING, _SOME_PATHS = 1e-9, 32


@dataclass(frozen=True)
class Filter:
    """A mean of the past, whose weights fall by e in each `scale`, as it stood `delay` earlier.

    Its `form` is "level", for that of the series; "square", of its squared departure from the runs' mean; "baseline",
    for the plain mean of the history before the start; "anomaly", for the level less the baseline; or "prelude",
    for the plain mean of all that comes before the start.
    """

    scale: float
    delay: float = 0.0
    form: str = "level"

    def words(self, name: str) -> str:
        if self.form == "baseline":
            return f"{name} baseline"
        what = {"level": name, "square": f"{name}²", "anomaly": f"{name} anomaly"}[self.form]
        return f"{what} over {self.scale:.3g}" + f" with a delay of {self.delay:.3g}" * bool(self.delay)


@dataclass(frozen=True)
class Forcing(Cached):
    """The series in one `column` of the inputs. The runs have the `paths`, each the one at its `codes`.

    The `filters` give the GP its inputs. They run from `start` to at most `end`, and the baseline from `history` to
    `start`. The `probes` are further ones, by which a path is compared with the runs'. For each `spread` that it lies
    beyond those, the sd gains `novelty_rate` sds of the output.
    """

    column: int
    paths: Paths
    codes: Array
    history: float
    start: float
    end: float
    filters: Sequence[Filter]
    probes: Sequence[Filter]
    spread: float
    novelty_rate: float

    @cached_property
    def _centre(self) -> float:
        return float(np.nanmean(self.paths.values[:, self._level_weights(Filter(np.inf), self.end) > 0]))

    def weights_before_start(self, first: float) -> Array:
        weights = np.gradient(self.paths.t) * ((self.paths.t >= first) & (self.paths.t < self.start))
        return weights / (weights.sum() or 1)

    def _own_weights(self, filter: Filter, t: float) -> Array:
        if filter.form in ("baseline", "prelude"):
            return self.weights_before_start(self.history if filter.form == "baseline" else -np.inf)
        level = self._level_weights(filter, t)
        return level - self.weights_before_start(self.history) if filter.form == "anomaly" else level

    def _level_weights(self, filter: Filter, t: float) -> Array:
        """Before the paths begin, there is nothing to weigh."""
        times = self.paths.t
        first, last = np.searchsorted(times, np.array([self.start, t]) - filter.delay + self._slack, "right") - 1
        inside, weights = slice(max(first, 0), last + 1), np.zeros(len(times))
        weights[inside] = np.gradient(times)[inside] * np.exp((times[inside] - times[last]) / filter.scale)
        return weights / (weights.sum() or 1)

    @cached_property
    def _slack(self) -> float:
        return _ROUNDING * self.paths.step

    def weights(self, filters: Sequence[Filter], t: float, times: Array) -> Array:
        """filters × `times`, which are those of any paths. Every weight after t is 0."""
        weights = np.array([self._own_weights(filter, t) for filter in filters])
        if np.array_equal(times, self.paths.t):
            return weights
        weights, past = weights @ self._resampling(times), np.count_nonzero(times <= t + self._slack)
        if past:  # the latest value holds until the next
            weights[:, past - 1] += weights[:, past:].sum(axis=1)
        weights[:, past:] = 0
        return weights

    @cached_property
    def _resamplings(self) -> dict[bytes, Array]:
        return {}

    def _resampling(self, times: Array) -> Array:
        """The runs' times × these. It interpolates, or averages over a step where these are closer together."""
        if (key := times.tobytes()) not in self._resamplings:
            t, count = self.paths.t, len(times)
            position = np.interp(t, times, np.arange(count))
            matrix = np.maximum(1 - np.abs(position[:, None] - np.arange(count)), 0)
            near = np.abs(t[:, None] - times) <= np.gradient(t)[:, None] / 2
            several = near.sum(axis=1) > 2
            matrix[several] = near[several] / near[several].sum(axis=1, keepdims=True)
            self._resamplings[key] = np.where(matrix > _ROUNDING, matrix, 0)
        return self._resamplings[key]

    def filtered(self, filters: Sequence[Filter], paths: Paths, t: float) -> Array:
        """paths × filters. Summed row by row, so that a path's result never depends on its batch."""
        columns = []
        for filter, weights in zip(filters, self.weights(filters, t, paths.t), strict=True):
            values = np.ascontiguousarray(paths.values[:, weights != 0])
            values = np.square(values - self._centre) if filter.form == "square" else values
            columns.append((values * weights[weights != 0]).sum(axis=1))
        return np.transpose(columns)

    def features(self, paths: Paths, t: float) -> Array:
        """The `filters`, less their means over the runs' paths."""
        return self.filtered(self.filters, paths, t) - self.filtered(self.filters, self.paths, t).mean(axis=0)

    def beyond(self, paths: Paths, t: float) -> tuple[Array, Array]:
        """paths × the principal axes of the runs' `probes`: how far each lies beyond the runs'. Also their ranges."""
        known, new = self.filtered(self.probes, self.paths, t), self.filtered(self.probes, paths, t)
        centred = known - known.mean(axis=0)
        axes = np.linalg.eigh(centred.T @ centred)[1]
        known, new = known @ axes, np.einsum("np,pk->nk", new, axes)
        return np.maximum(np.maximum(known.min(axis=0) - new, new - known.max(axis=0)), 0), np.ptp(known, axis=0)

    def novelty(self, paths: Paths, t: float) -> Array:
        """In sds of the output. Paths at other times also miss what the runs' would, if known only then.

        A value may stand for the step that it begins or ends, so those times are in doubt by half a step.
        """
        novelty = self.novelty_rate * np.linalg.norm(self.beyond(paths, t)[0], axis=1) / self.spread
        first, last = max(self.paths.t[0], paths.t[0]), min(t, self.paths.t[-1], paths.t[-1])
        if np.array_equal(*(times[(times >= first) & (times <= last)] for times in (paths.t, self.paths.t))):
            return novelty
        shifted = paths.t - self.paths.step / 2
        sampled = np.array([np.interp(shifted, self.paths.t, values) for values in self.paths.values[:_SOME_PATHS]])
        exact = self.filtered(self.filters, self.paths, t)
        misses = self.filtered(self.filters, replace(paths, values=sampled), t) - exact[:_SOME_PATHS]
        return np.hypot(novelty, np.sqrt(np.square(misses / (exact.std(axis=0) + _ROUNDING * self.spread)).mean()))


def feature_names(forcings: Sequence[Forcing], names: Sequence[str]) -> list[str]:
    """Of the columns of `run_coordinates`."""
    words = {
        forcing.column: [filter.words(names[forcing.column]) for filter in forcing.filters] for forcing in forcings
    }
    return [*(words.get(j, [name])[0] for j, name in enumerate(names)), *(w for ws in words.values() for w in ws[1:])]


def _assembled(forcings: Sequence[Forcing], X: Array, features: list[Array]) -> Array:
    X = X.copy()
    for forcing, values in zip(forcings, features, strict=True):
        X[:, forcing.column] = values[:, 0]
    return np.hstack([X, *(values[:, 1:] for values in features)])


def run_coordinates(forcings: Sequence[Forcing], X: Array, t: float | None = None) -> Array:
    """The runs as a GP sees them at t, or at the paths' end: a series' first filter in its place, and the rest last."""
    features = [f.features(f.paths, f.end if t is None else t)[X[:, f.column].astype(int)] for f in forcings]
    return _assembled(forcings, X, features)


def coordinates(forcings: Sequence[Forcing], series: Series, X: Array, t: float | None = None) -> Array:
    """The same for any points, with one more column, for their novelty."""
    features, novelty = [np.empty((len(X), len(forcing.filters))) for forcing in forcings], np.zeros(len(X))
    for forcing, values in zip(forcings, features, strict=True):
        time = forcing.end if t is None else t
        for paths, at, which in in_use(series[forcing.column], X[:, forcing.column]):
            matched = paths.by_calendar_year(forcing.paths)
            values[at] = forcing.features(matched, time)[which]
            novelty[at] = np.hypot(novelty[at], forcing.novelty(matched, time)[which])
    return np.column_stack([_assembled(forcings, X, features), novelty])
