"""From conditioning to the mixture's components. They are in the user's units, but normal on any warped scale."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from ..._runtime.differences import central_differences
from ..._runtime.types import Array
from ..._runtime.workers import Workers
from ...holdout import Holdout
from ...normals import Normals
from ..model.runs import Runs
from .conditioner import Conditioner
from .grid_bound import GridBound
from .moments import Moments
from .new_levels import Departures, RootWithNewLevels, StandIns, has_new_level, stand_ins
from .roots import DrawSettings, Root
from .widths import WidthRule, width_factors

# Rounding can put a point on the box's edge this far outside.
_EDGE = 1e-12


@dataclass(frozen=True)
class Extrapolation:
    """How calibrated widths change outside the runs' box. Distances are in ranges of an input.

    No error has been seen there, so any narrowing has faded by `narrowing_ends`. From `doubt_begins` the trend itself
    is in doubt, by `doubt_rate` sds of y for each range travelled.
    """

    narrowing_ends: float = 0.5
    doubt_begins: float = 0.5
    doubt_rate: float = 1.0

    def faded(self, log_factor: Array, outside: Array) -> Array:
        return log_factor - np.clip(outside / self.narrowing_ends, 0, 1) * np.minimum(log_factor, 0)

    def doubt(self, outside: Array) -> Array:
        return np.square(self.doubt_rate * np.maximum(outside - self.doubt_begins, 0))


@dataclass(frozen=True)
class Posterior:
    """The mean is gp_weight·GP + (1 − gp_weight)·F·least_squares. No `rules` means the model's own variance."""

    conditioner: Conditioner
    gp_weight: float = 1.0
    least_squares: Array = field(default_factory=lambda: np.empty(0))
    spread: float = 1.0
    rules: list[WidthRule] = field(default_factory=list)
    extrapolation: Extrapolation = field(default_factory=Extrapolation)
    drawing: DrawSettings = field(default_factory=DrawSettings)
    # What places a point among the rules: its latent "sd", or in the first release's files its "distance" to a run.
    ruled_by: str = "sd"
    # The most that a component's sd, or its departure from the others, may be within the runs' box, in scaled units.
    # It grows by as much for each range outside.
    widest: float | None = None
    # Under an output warp the spread moves the mean. Where that is slight, the components are moved back within the
    # runs' box, so that the mean needs no variance there. They are free again this many ranges outside.
    pinned: float | None = None
    grid_bound: GridBound | None = None

    @property
    def runs(self) -> Runs:
        return self.conditioner.runs

    def over_rows(
        self, method: Callable[[Array], Array], argument: Array, workers: Workers, with_variance: bool = True
    ) -> Array:
        """One of the methods below, on any number of points or rows."""
        self.conditioner.prepare(workers, with_variance)
        return workers.over_rows(method, argument, block=self.conditioner.block, label="Predicting")

    def mean(self, X: Array) -> Array:
        if (new := has_new_level(self.runs.space, X)).any():
            found = np.empty(len(X))
            found[new], found[~new] = self.mean_and_std(X[new])[0], self.mean(X[~new]) if not new.all() else 0
            return found
        moved, found = self._moved_by_spread(X), np.empty(len(X))
        if moved.any():
            found[moved] = self.mean_and_std(X[moved])[0]
        if not moved.all():
            found[~moved] = self._plain_mean(X[~moved])
        return found

    def gradient(self, X: Array) -> Array:
        """Of the mean: inputs × points. Only what the spread adds under an output warp is found by differences."""
        space = self.runs.space
        if (new := has_new_level(space, X)).any():
            slopes = self.gradient(self._at_known_levels(X)).T
            slopes[new] = central_differences(self.mean, X[new], space.steps(X[new]))
            return slopes.T
        slopes = self.conditioner.slopes(X)
        if self.gp_weight < 1:
            slopes += (1 - self.gp_weight) * (space.trend_slopes(X, self.least_squares) - slopes)
        slopes *= space.y_scale
        if space.output_warp:
            slopes /= space.stretch(self._plain_mean(X))[:, None]
        if (moved := self._moved_by_spread(X)).any():
            slopes[moved] += central_differences(self.spread_effect, X[moved], space.steps(X[moved]))
        return slopes.T

    def spread_effect(self, X: Array) -> Array:
        """The mean, less what it would be if the GP were certain."""
        moments = self.conditioner.moments(X)
        means, latent, nugget = self.finished(moments, X)
        certain = self.runs.space.output_at(self.blended(moments, X).mean.mean(axis=0))
        return self.normals(means, latent + nugget).moments()[0].mean(axis=0) - certain

    def _plain_mean(self, X: Array) -> Array:
        mean = self.blended(self.conditioner.moments(X, with_variance=False), X).mean.mean(axis=0)
        return self.runs.space.output_at(mean)

    def _moved_by_spread(self, X: Array) -> Array:
        warped = self.runs.space.output_warp is not None
        return self._outside(X) > _EDGE if warped and self.pinned else np.full(len(X), warped)

    def _outside(self, X: Array) -> Array:
        return np.abs(self.runs.space.scaled(X)).max(axis=1) - 0.5

    def mean_and_std(self, X: Array) -> Array:
        means, variances = self.normals(*self.components(X, noise=True)).moments()
        return np.array([means.mean(axis=0), np.sqrt(variances.mean(axis=0) + means.var(axis=0))])

    def normals(self, means: Array, variances: Array) -> Normals:
        return Normals(means, variances, self.runs.space.output_warp)

    def components(self, X: Array, noise: bool) -> Array:
        """(means, variances), each components × points."""
        means, latent, nugget = self.parts(X)
        return np.array([means, latent + nugget if noise else latent])

    def parts(self, X: Array, probe: bool = False) -> Array:
        """(means, latent variances, noise variances). X may be a `probe`; see `differences`."""
        known = self._at_known_levels(X)
        found = self.finished((self.conditioner.probe if probe else self.conditioner.moments)(known), known)
        for group in stand_ins(self.runs.space, X):
            each = np.array([self.parts(points, probe) for points in group.points])
            found[..., group.rows] = each.mean(axis=0)
            found[1][:, group.rows] += self._between_levels(group, each[:, 0])
        return found

    def _at_known_levels(self, X: Array) -> Array:
        space = self.runs.space
        return np.where((space.n_levels > 0) & (space.n_levels <= X), 0, X) if len(space.n_levels) else X

    def _between_levels(self, group: StandIns, means: Array) -> Array:
        space, variance = self.runs.space, group.inflation * means.var(axis=0)
        return (
            np.minimum(variance, (self.widest * space.y_scale) ** 2) if space.output_warp and self.widest else variance
        )

    def roots(self, X: Array, rng: np.random.Generator, workers: Workers) -> Callable[[int], Root]:
        """What gives each component's root at X."""
        known, departures = self._at_known_levels(X), []
        for group in stand_ins(self.runs.space, X):
            each = np.array([self.over_rows(self.parts, points, workers).mean(axis=1) for points in group.points])
            offsets, between = each[:, 0] - each[:, 0].mean(axis=0), self._between_levels(group, each[:, 0])
            share = between / np.maximum(between + each[:, 1].mean(axis=0), 1e-300)
            patterns = offsets / np.maximum(np.linalg.norm(offsets, axis=0), 1e-300) * np.sqrt(share)
            own = (group.labels == label for label in np.unique(group.labels))
            departures += [Departures(group.rows[at], patterns[:, at]) for at in own]

        def root(component: int) -> Root:
            found = self.conditioner.root(component, known, self.drawing, rng, workers)
            return RootWithNewLevels(found, departures, len(X)) if departures else found

        return root

    def held_out_parts(self, holdout: Holdout, workers: Workers) -> Array:
        return self.finished(self.conditioner.held_out(holdout, workers), self.runs.X[holdout.rows], hidden=True)

    def without_tails(self) -> "Posterior":
        return replace(self, rules=[replace(rule, tail_weight=0.0) for rule in self.rules])

    def blended(self, moments: Moments, X: Array) -> Moments:
        mean = moments.mean
        if self.spread < 1:
            mean = mean + (1 - self.spread) * (mean.mean(axis=0) - mean)
        if self.gp_weight < 1:
            plane = self.runs.space.trend_at(X, self.least_squares[None])
            mean = mean + (1 - self.gp_weight) * (plane - mean.mean(axis=0))
        return replace(moments, mean=mean)

    def finished(self, moments: Moments, X: Array, hidden: bool = False) -> Array:
        """As `parts`. Runs that are `hidden` get no bound from the grid, which has seen their errors."""
        moments, space = self.blended(moments, X), self.runs.space
        mean, variances = moments.mean, np.array([moments.latent, moments.noise])
        if self.rules:
            log_factor, tails = width_factors(self.rules, moments, self.ruled_by)
            outside = self._outside(X)
            factor = np.exp(self.extrapolation.faded(log_factor, outside))
            centre = mean.mean(axis=0)
            mean, variances = centre + (mean - centre) * np.sqrt(factor), variances * factor * tails
            if self.widest:
                limit = np.square(self.widest * (1 + np.maximum(outside, 0)))
                variances *= limit / np.maximum(variances.sum(axis=0), limit)
                mean = centre + (mean - centre) * np.sqrt(
                    limit / np.maximum(np.square(mean - centre).max(axis=0), limit)
                )
            if self.grid_bound and not hidden:
                latent, noise = variances.mean(axis=1)
                latent += mean.var(axis=0)
                shares, least = self.grid_bound.limits(space, X, latent, noise)
                shares = np.exp(self.extrapolation.faded(np.log(shares), outside))
                mean = centre + (mean - centre) * np.sqrt(shares)
                variances[0] = variances[0] * shares + np.maximum(least - latent * shares, 0)
            variances[0] += self.extrapolation.doubt(outside)
        mean, variances = space.y_shift + space.y_scale * mean, space.y_scale**2 * variances
        if self.pinned and (warp := space.output_warp):
            hold = np.clip(1 - self._outside(X) / self.pinned, 0, 1)
            held = hold > 0
            mean[:, held] -= hold[held] * warp.drift(mean[:, held], variances.sum(axis=0)[:, held])
        return np.array([mean, *variances])
