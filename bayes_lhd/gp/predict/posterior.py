"""From conditioning to the mixture's components. They are in the user's units, but normal on any warped scale."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import lru_cache
from math import prod

import numpy as np

from ..._runtime.differences import central_differences
from ..._runtime.types import Array
from ..._runtime.workers import Workers
from ...predictive.limits import Limits
from ...predictive.normals import Normals
from ...subsampling.holdout import Holdout
from ..model.runs import Runs
from .conditioner import Conditioner
from .moments import Moments
from .new_levels import Departures, RootWithNewLevels, StandIns, are_new_levels, has_new_level, stand_ins
from .roots import DrawSettings, Root
from .transforms import GroupOffset, Points, Transform

# Rounding can put a point on the box's edge this far outside.
_EDGE = 1e-12


@dataclass(frozen=True)
class Posterior:
    """No `calibration` means the model's own variance."""

    conditioner: Conditioner
    calibration: list[Transform] = field(default_factory=list)
    drawing: DrawSettings = field(default_factory=DrawSettings)
    # Under an output warp the spread moves the mean. Where that is slight, the components are moved back within the
    # runs' box, so that the mean needs no variance there. They are free again this many ranges outside.
    pinned: float | None = None
    limits: Limits | None = None

    @property
    def copies(self) -> int:
        """How many of the mixture's components, one after another, come from each of the conditioner's."""
        return prod(transform.copies for transform in self.calibration)

    @property
    def n_components(self) -> int:
        return len(self.conditioner.components) * self.copies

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
            mean = np.empty(len(X))
            mean[new], mean[~new] = self.mean_and_std(X[new])[0], self.mean(X[~new]) if not new.all() else 0
            return mean
        moved, mean = self._moved_by_spread(X), np.empty(len(X))
        if moved.any():
            mean[moved] = self.mean_and_std(X[moved])[0]
        if not moved.all():
            mean[~moved] = self._plain_mean(X[~moved])
        return mean

    def gradient(self, X: Array) -> Array:
        """Of the mean: inputs × points. Only what the spread adds under an output warp is found by differences."""
        space = self.runs.space
        if (new := has_new_level(space, X)).any():
            gradient = self.gradient(self._at_known_levels(X)).T
            gradient[new] = central_differences(self.mean, X[new], space.steps(X[new]))
            return gradient.T
        if self.limits:
            return central_differences(self.mean, X, space.steps(X)).T
        gradient = self.conditioner.gradient(X)
        gradient *= space.y_scale
        if space.output_warp:
            gradient /= space.stretch(self._plain_mean(X))[:, None]
        if (moved := self._moved_by_spread(X)).any():
            gradient[moved] += central_differences(self.spread_effect, X[moved], space.steps(X[moved]))
        return gradient.T

    def spread_effect(self, X: Array) -> Array:
        """The mean, less what it would be if the GP were certain."""
        moments = self.conditioner.moments(X)
        means, latent, nugget = self.finished(moments, X)
        certain = self.runs.space.output_at(moments.mean.mean(axis=0))
        return self.normals(means, latent + nugget).moments()[0].mean(axis=0) - certain

    def _plain_mean(self, X: Array) -> Array:
        mean = self.conditioner.moments(X, with_variance=False).mean.mean(axis=0)
        return self.runs.space.output_at(mean)

    def _moved_by_spread(self, X: Array) -> Array:
        if self.limits or any(transform.moves_mean for transform in self.calibration):
            return np.full(len(X), True)
        warped = self.runs.space.output_warp is not None
        return self._outside(X) > _EDGE if warped and self.pinned else np.full(len(X), warped)

    def _outside(self, X: Array) -> Array:
        return np.abs(self.runs.space.scaled(X)).max(axis=1) - 0.5

    def mean_and_std(self, X: Array) -> Array:
        means, variances = self.normals(*self.components(X, noise=True)).moments()
        mean = self.limits.clip(means.mean(axis=0)) if self.limits else means.mean(axis=0)
        return np.array([mean, np.sqrt(variances.mean(axis=0) + means.var(axis=0))])

    def normals(self, means: Array, variances: Array) -> Normals:
        return Normals(means, variances, self.runs.space.output_warp, self.limits)

    def components(self, X: Array, noise: bool) -> Array:
        """(means, variances), each components × points."""
        means, latent, nugget = self.parts(X)
        return np.array([means, latent + nugget if noise else latent])

    def parts(self, X: Array, stencil: bool = False) -> Array:
        """(means, latent variances, noise variances). X may be a `stencil`; see `differences`."""
        known = self._at_known_levels(X)
        parts = self.finished((self.conditioner.stencil if stencil else self.conditioner.moments)(known), known)
        for group in stand_ins(self.runs.space, X):
            by_level = np.array([self.parts(points, stencil) for points in group.points])
            parts[..., group.rows] = by_level.mean(axis=0)
            parts[1][:, group.rows] += self._between_levels(group, by_level[:, 0])
        return parts

    def _at_known_levels(self, X: Array) -> Array:
        space = self.runs.space
        return np.where(are_new_levels(space, X), 0, X) if len(space.n_levels) else X

    def _between_levels(self, group: StandIns, means: Array) -> Array:
        space, variance = self.runs.space, group.inflation * means.var(axis=0)
        limits = [step.largest_sd for step in self.calibration if step.largest_sd and space.output_warp]
        return np.minimum(variance, (min(limits, default=np.inf) * space.y_scale) ** 2)

    def roots(self, X: Array, rng: np.random.Generator, workers: Workers) -> Callable[[int], Root]:
        """What gives each component's root at X."""
        known, departures = self._at_known_levels(X), []
        for group in stand_ins(self.runs.space, X):
            by_level = np.array([self.over_rows(self.parts, points, workers).mean(axis=1) for points in group.points])
            offsets, between = by_level[:, 0] - by_level[:, 0].mean(axis=0), self._between_levels(group, by_level[:, 0])
            share = between / np.maximum(between + by_level[:, 1].mean(axis=0), 1e-300)
            patterns = offsets / np.maximum(np.linalg.norm(offsets, axis=0), 1e-300) * np.sqrt(share)
            same_level = (group.labels == label for label in np.unique(group.labels))
            departures += [Departures(group.rows[at], patterns[:, at]) for at in same_level]

        shared = self.conditioner.shares_root(len(X), self.drawing)
        offset = sum(step.variance for step in self.calibration if isinstance(step, GroupOffset))
        offset_share = (
            offset * self.runs.space.y_scale**2 / self.over_rows(self.parts, X, workers)[1] if offset else None
        )

        @lru_cache(maxsize=1)
        def root(component: int) -> Root:
            at_known = self.conditioner.root(component, known, self.drawing, rng, workers)
            return RootWithNewLevels(at_known, departures, len(X)) if departures else at_known

        def with_offset(component: int) -> Root:
            base = root(0 if shared else component // self.copies)
            if offset_share is None:
                return base
            return RootWithNewLevels(base, [Departures(np.arange(len(X)), np.sqrt(offset_share[[component]]))], len(X))

        return with_offset

    def held_out_parts(self, holdout: Holdout, workers: Workers) -> Array:
        """Rows from the number of `runs` on are those that were set aside, which it never saw."""
        runs, parts = self.runs, np.empty((3, self.n_components, len(holdout.rows)))
        if (seen := holdout.rows < len(runs)).any():
            hidden = holdout.at(np.flatnonzero(seen))
            hidden = replace(hidden, groups=[group[group < len(runs)] for group in hidden.groups])
            parts[..., seen] = self.finished(self.conditioner.held_out(hidden, workers), runs.X[hidden.rows], True)
        if runs.set_aside and not seen.all():
            parts[..., ~seen] = self.over_rows(self._unseen, runs.set_aside.X[holdout.rows[~seen] - len(runs)], workers)
        return parts

    def _unseen(self, X: Array) -> Array:
        return self.finished(self.conditioner.moments(X), X, held_out=True)

    def without_tails(self) -> "Posterior":
        return replace(self, calibration=[transform.without_tails() for transform in self.calibration])

    def finished(self, moments: Moments, X: Array, held_out: bool = False) -> Array:
        """As `parts`, from the conditioner's moments."""
        space = self.runs.space
        points = Points(X, space, self._outside(X), held_out)
        for transform in self.calibration:
            moments = transform(moments, points)
        mean = space.y_shift + space.y_scale * moments.mean
        variances = space.y_scale**2 * np.array([moments.latent, moments.noise])
        if self.pinned and (warp := space.output_warp):
            hold = np.clip(1 - points.outside / self.pinned, 0, 1)
            held = hold > 0
            mean[:, held] -= hold[held] * warp.drift(mean[:, held], variances.sum(axis=0)[:, held])
        return np.array([mean, *variances])
