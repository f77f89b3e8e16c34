"""Learning a series' memory: a greedy search for the filters under which one GP explains the runs best.

A filter is an exponentially weighted mean of the past. It may be delayed, or be of the squared series, or of its
anomaly from a baseline. Where groups differ, whole held-out groups must gain too, each as one trial, so a few climate
models support only a simple response.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._runtime.types import Array
from ..._runtime.workers import Workers
from ...data.ensemble import Ensemble
from ...gp.model.parameters import Specification
from ...gp.model.runs import Runs
from ...gp.model.space import Space
from ...gp.settings import SeriesSettings, Settings
from ...outputs.forcing import Filter, Forcing, run_coordinates
from ...subsampling.holdout import Holdout
from ..latent.offsets import has_offsets
from ..latent.pilot import Pilot, PilotFitter
from ..search.greedy import Candidates

# Of the filters that could be added, so many are tried: those that the residuals follow most.
_TRIED = 3
# A change that adds no filter must gain this share of what an added one must.
_CHANGE = 2 / 3
# From this share of the held-out error, the groups' offsets can mislead the likelihood.
_GROUPS_MATTER = 0.25
# As shares of the span: the history behind the baseline, and the moves of the start.
_HISTORY, _STARTS = 0.25, np.array([-0.15, -0.04, 0.04, 0.15, 0.4])


class Target(NamedTuple):
    """A value for each run, or NaN, that has seen the paths up to t; or with None, whole."""

    t: float | None
    y: Array


class _Choice(NamedTuple):
    """`held_out` has, for each pilot with groups, the log mean squared error in a new one, its number of trials, and
    the share of it that is the group's offset.
    """

    forcings: list[Forcing]
    pilots: list[Pilot]
    held_out: Array

    def gain_over(self, other: "_Choice") -> float:
        """The targets repeat one another, so they count as one.

        A filter can raise the likelihood just by telling the groups apart, so new groups must gain as much.
        """
        pairs = zip(self.pilots, other.pilots, strict=True)
        gain = float(np.mean([new.log_marginal - old.log_marginal for new, old in pairs]))
        if not len(self.held_out) or self.held_out[:, 2].mean() < _GROUPS_MATTER:
            return gain
        n_filters = sum(len(forcing.filters) for forcing in self.forcings)
        freedom = np.maximum(self.held_out[:, 1] - 1 - n_filters, 1)
        return min(gain, float(np.mean(freedom / 2 * (other.held_out - self.held_out)[:, 0])))


def _held_out(pilot: Pilot, groups: Array, n_paths: int) -> tuple[float, float, float]:
    """A group's runs count as one trial, as far as they err together. A path's always do."""
    holdout = Holdout.of(pilot.rows, [np.flatnonzero(groups == group) for group in groups], "groups")
    errors = pilot.runs.response(pilot.rows) - pilot.kriging.held_out(pilot.runs, pilot.rows, holdout)[0]
    squares = errors @ errors + 1e-300
    design_effect = max(np.square(np.bincount(groups, errors)).sum() / squares, 1)
    offsets = (pilot.gp.parameters.trend_variance or 0) * bool(len(pilot.known_groups))
    return np.log(squares / len(errors)), min(len(errors) / design_effect, n_paths), offsets / (squares / len(errors))


@dataclass(frozen=True, kw_only=True)
class FilterSearch:
    """`columns` are the informative inputs, and `n_levels` has 0 for a series. The filters may start anywhere up to
    the `latest_start`.
    """

    runs: Ensemble
    targets: Sequence[Target]
    columns: Array
    n_levels: Array
    latest_start: float
    settings: Settings
    series_settings: SeriesSettings
    workers: Workers

    def run(self, forcings: list[Forcing]) -> list[Forcing]:
        """Each step takes the best of the additions, changes and removals."""
        best, gain = self._fit(forcings), self.series_settings.filter_gain
        tried: set[Hashable] = set()
        while True:
            changes = [
                (changed, _CHANGE * gain) for changed in (*_changes(best.forcings), *self._starts(best.forcings))
            ]
            changes += [(fewer, (_CHANGE - 1) * gain) for fewer in _removals(best.forcings)]
            added = [(more, gain) for more in self._additions(best)]
            tried.add(_key(best.forcings))
            if not (better := self._best(best, [*added, *changes], tried)):
                return [_with_companions(forcing, self.series_settings.most_filters) for forcing in best.forcings]
            best = better

    def _best(self, best: _Choice, moves: list[tuple[list[Forcing], float]], tried: set[Hashable]) -> _Choice | None:
        moves = [(forcings, cost) for forcings, cost in moves if _key(forcings) not in tried]
        tried.update(_key(forcings) for forcings, _ in moves)
        choices = self.workers.run([partial(self._fit, forcings) for forcings, _ in moves], "Learning the memory")
        gains = [choice.gain_over(best) - cost for choice, (_, cost) in zip(choices, moves, strict=True)]
        return choices[int(np.argmax(gains))] if max(gains, default=0) > 0 else None

    def _fit(self, forcings: list[Forcing]) -> _Choice:
        pilots = [self._pilot(forcings, target) for target in self.targets]
        n_paths = max(len(forcing.paths.values) for forcing in forcings)
        grouped = ((pilot, groups) for pilot in pilots if (groups := pilot.runs.groups) is not None and np.ptp(groups))
        return _Choice(forcings, pilots, np.array([_held_out(*pair, n_paths) for pair in grouped]))

    def _pilot(self, forcings: list[Forcing], target: Target) -> Pilot:
        seen = self.runs.only(rows := np.flatnonzero(~np.isnan(target.y)))
        X, y = run_coordinates(forcings, seen.X, target.t), target.y[rows]
        more = np.arange(len(self.n_levels), X.shape[1])
        space = Space.of(
            X, y, np.append(self.columns, more), trend="constant", ard=True, n_levels=np.append(self.n_levels, 0 * more)
        )
        runs, none = Runs(X, y, space, groups=seen.groups), np.zeros(len(space.columns))
        plain = Candidates("matern52", (), {}, warpable=none > 0, least_width=none, floor=0.0)
        fitter = PilotFitter(plain, Specification(widths=space.widths), self.settings, has_offsets(runs))
        return fitter.fit(runs, np.arange(len(runs)))

    def _starts(self, forcings: list[Forcing]) -> list[list[Forcing]]:
        moved = []
        for number, forcing in enumerate(forcings):
            t = forcing.paths.t[: np.searchsorted(forcing.paths.t, min(self.latest_start, forcing.end), "right")]
            wanted = forcing.start + (forcing.end - forcing.start) * _STARTS
            starts = np.unique(t[np.abs(t - wanted[:, None]).argmin(axis=1)]).tolist() if len(t) else []
            others = (starting_at(forcing, start) for start in starts if start < forcing.end)
            sensible = (other for other in others if all(_is_sensible(filter, other) for filter in other.filters))
            moved += [[*forcings[:number], other, *forcings[number + 1 :]] for other in sensible]
        return moved

    def _additions(self, best: _Choice) -> list[list[Forcing]]:
        """By a score test of a linear term."""
        options, scores, precisions = [], [], [pilot.kriging.precision() for pilot in best.pilots]
        for number, forcing in enumerate(best.forcings):
            filters = [
                filter for filter in _candidates(forcing, self.targets[0].t is None) if filter not in forcing.filters
            ]
            if len(forcing.filters) >= self.series_settings.most_filters or not filters:
                continue
            score = np.zeros(len(filters))
            for target, pilot, precision in zip(self.targets, best.pilots, precisions, strict=True):
                by_path = forcing.filtered(filters, forcing.paths, forcing.end if target.t is None else target.t)
                terms = (by_path - by_path[0])[self.runs.X[~np.isnan(target.y), forcing.column].astype(int)]
                sizes = (terms * (precision @ terms)).sum(axis=0) * pilot.gp.parameters.sigma2
                score += np.square(pilot.kriging.weights @ terms) / np.where(sizes > 0, sizes, np.inf)
            options += [_with(best.forcings, number, [*forcing.filters, filter]) for filter in filters]
            scores += score.tolist()
        return [options[at] for at in np.argsort(scores)[::-1][:_TRIED] if scores[at] > 0]


def starting_at(forcing: Forcing, start: float) -> Forcing:
    history = max(start - _HISTORY * (forcing.end - start), min(float(forcing.paths.t[0]), start))
    return replace(forcing, start=start, history=history)


def _with_companions(forcing: Forcing, most: int) -> Forcing:
    """Runs that call for several filters can show more, to members that search for a structure, than to one plain GP.

    So each form's longest scale then gets a shorter one near it, and the members may ignore either.
    """
    filters = list(forcing.filters)
    for form in ("level", "anomaly", "square") if len(filters) > 1 else ():
        longest, *others = sorted((f.scale for f in filters if f.form == form and not f.delay), reverse=True) or [0.0]
        if _is_sensible(shorter := Filter(longest / 4, form=form), forcing) and max(others, default=0) < longest / 8:
            filters.append(shorter)
    return replace(forcing, filters=filters[:most])


def _key(forcings: list[Forcing]) -> Hashable:
    return tuple((forcing.start, frozenset(forcing.filters)) for forcing in forcings)


def _with(forcings: list[Forcing], number: int, filters: list[Filter]) -> list[Forcing]:
    return [replace(forcing, filters=filters) if at == number else forcing for at, forcing in enumerate(forcings)]


def _is_sensible(filter: Filter, forcing: Forcing) -> bool:
    span, step = forcing.end - forcing.start, forcing.paths.step
    needs_history = filter.form in ("baseline", "anomaly")
    in_range = step / 8 <= filter.scale <= 4 * span and (not filter.delay or step / 2 < filter.delay < span)
    return in_range and (not needs_history or bool(forcing.weights_before_start(forcing.history).any()))


def _candidates(forcing: Forcing, of_whole_path: bool) -> list[Filter]:
    """A value of the whole path may depend on any part of it."""
    span = forcing.end - forcing.start
    scales = (span / 4.0 ** np.arange(8)).tolist()
    filters = [Filter(scale, form=form) for scale in scales for form in ("level", "square")]
    filters += [Filter(scale / 2, delay=scale) for scale in scales[1:]]
    filters += [Filter(span / 8, delay=share * span) for share in (0.5, 0.75) if of_whole_path]
    filters += [Filter(span, form="baseline")]
    return [filter for filter in filters if _is_sensible(filter, forcing)]


def _changes(forcings: list[Forcing]) -> list[list[Forcing]]:
    changes = []
    for number, forcing in enumerate(forcings):
        for at, old in enumerate(filters := list(forcing.filters)):
            others = [replace(old, scale=old.scale * factor) for factor in (0.5, 2)]
            others += [replace(old, delay=old.delay * factor) for factor in (0.7, 1.4) if old.delay]
            others += [replace(old, form=form) for form in ("level", "anomaly") if old.form in ("level", "anomaly")]
            changes += [
                _with(forcings, number, [*filters[:at], new, *filters[at + 1 :]])
                for new in others
                if old.form != "baseline" and new not in filters and _is_sensible(new, forcing)
            ]
    return changes


def _removals(forcings: list[Forcing]) -> list[list[Forcing]]:
    removals = []
    for number, forcing in enumerate(forcings):
        rests = ([filter for filter in forcing.filters if filter != old] for old in forcing.filters)
        removals += [_with(forcings, number, rest) for rest in rests if any(f.form != "baseline" for f in rest)]
    return removals
