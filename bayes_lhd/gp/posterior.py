"""From conditioning to the mixture's components in the user's units."""

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from .._runtime.types import Array
from .._runtime.workers import Workers
from .dense import DenseConditioner
from .local import LocalConditioner
from .moments import Moments
from .runs import Runs
from .trials import hole_sizes, probe_rows
from .widths import WidthRule, spread_factor, width_factors

Conditioner = DenseConditioner | LocalConditioner
_CALIBRATION_RUNS = 3000
_GAP_RUNS = 1200


@dataclass(frozen=True)
class Posterior:
    """The mean is gp_weight·GP + (1 − gp_weight)·F·least_squares. No `rules` means the model's own variance."""

    conditioner: Conditioner
    gp_weight: float = 1.0
    least_squares: Array = field(default_factory=lambda: np.empty(0))
    spread: float = 1.0
    rules: list[WidthRule] = field(default_factory=list)

    @property
    def runs(self) -> Runs:
        return self.conditioner.runs

    def mean(self, X: Array) -> Array:
        mean = self._blended(self.conditioner.moments(X, with_variance=False), X).mean.mean(axis=0)
        return self.runs.space.y_shift + self.runs.space.y_scale * mean

    def mean_and_std(self, X: Array) -> Array:
        means, variances = self.components(X, noise=True)
        return np.array([means.mean(axis=0), np.sqrt(variances.mean(axis=0) + means.var(axis=0))])

    def components(self, X: Array, noise: bool) -> Array:
        """(means, variances), each components × points."""
        means, latent, nugget = self.parts(X)
        return np.array([means, latent + nugget if noise else latent])

    def parts(self, X: Array) -> Array:
        """(means, latent variances, noise variances)."""
        return self._finished(self.conditioner.moments(X), X)

    def held_out_parts(self, rows: Array) -> Array:
        return self._finished(self.conditioner.held_out(rows), self.runs.X[rows])

    def _blended(self, moments: Moments, X: Array) -> Moments:
        mean = moments.mean
        if self.spread < 1:
            mean = mean + (1 - self.spread) * (mean.mean(axis=0) - mean)
        if self.gp_weight < 1:
            plane = self.runs.space.trend_at(X, self.least_squares[None])
            mean = mean + (1 - self.gp_weight) * (plane - mean.mean(axis=0))
        return replace(moments, mean=mean)

    def _finished(self, moments: Moments, X: Array) -> Array:
        moments, space = self._blended(moments, X), self.runs.space
        mean, variances = moments.mean, np.array([moments.latent, moments.noise])
        if self.rules:
            log_factor, tails = width_factors(self.rules, moments)
            # Outside the runs' box no error has been seen, so nothing there justifies narrowing.
            outside = np.abs(space.scaled(X)).max(axis=1) - 0.5
            factor = np.exp(log_factor - np.clip(2 * outside, 0, 1) * np.minimum(log_factor, 0))
            centre = mean.mean(axis=0)
            mean, variances = centre + (mean - centre) * np.sqrt(factor), variances * factor * tails
            # Far outside, the trend itself is in doubt: allow one sd of y for each range travelled.
            variances[0] += np.square(np.maximum(outside - 0.5, 0))
        return np.array([space.y_shift + space.y_scale * mean, *(space.y_scale**2 * variances)])


def held_out_moments(conditioner: Conditioner, rows: Array, workers: Workers, hole: int = 1) -> Moments:
    conditioner.prepare(workers)
    task = partial(_packed_held_out, conditioner, hole)
    return Moments.unpack(workers.over_rows(task, rows, block=conditioner.block, label="Calibrating"))


def _packed_held_out(conditioner: Conditioner, hole: int, rows: Array) -> Array:
    return conditioner.held_out(rows, hole).packed()


def learn_posterior(
    conditioner: Conditioner,
    fitted_on: list[Array],
    blend: bool,
    calibrate: bool,
    rng: np.random.Generator,
    workers: Workers,
) -> Posterior:
    """Learn the blend and the widths from leave-one-out errors. `fitted_on` holds each component's subsample."""
    posterior, runs = Posterior(conditioner), conditioner.runs
    if not (blend or calibrate) or np.ptp(runs.y) == 0:
        return posterior
    rows = probe_rows(runs, _CALIBRATION_RUNS, rng)
    moments = held_out_moments(conditioner, rows, workers)
    errors = runs.response(rows) - moments.mean
    if isinstance(conditioner, DenseConditioner) and conditioner.rows is None:
        # A run flatters the parameters that were fitted to it, so ask only the members that never saw it.
        unseen = np.array([~np.isin(rows, own) for own in fitted_on])
        asked = np.flatnonzero(unseen.any(axis=0))
        if len(asked) >= len(rows) / 4:
            rows, moments, weights = (
                rows[asked],
                moments.at(asked),
                unseen[:, asked] / unseen[:, asked].sum(axis=0),
            )
            errors = (errors[:, asked] * weights).sum(axis=0, keepdims=True)
            moments = _as_if_unseen(moments, weights)
    errors = errors.mean(axis=0)
    if blend:
        posterior, errors = _with_blend(posterior, rows, errors)
    if not calibrate:
        return posterior
    posterior = replace(posterior, spread=spread_factor(moments))
    rules = [WidthRule.learn(posterior._blended(moments, runs.X[rows]), errors)]
    if isinstance(conditioner, LocalConditioner):
        for hole in hole_sizes(runs):
            rows = probe_rows(runs, _GAP_RUNS, rng)
            moments = posterior._blended(held_out_moments(conditioner, rows, workers, hole), runs.X[rows])
            if np.median(moments.distance) > 1.5 * rules[-1].distance:
                rules.append(WidthRule.learn(moments, runs.response(rows) - moments.mean.mean(axis=0)))
    return replace(posterior, rules=rules)


def _as_if_unseen(moments: Moments, weights: Array) -> Moments:
    """Members that saw a surprising run have widened, and moved away from the rest. Take both hints out."""
    factor = ((moments.latent + moments.noise) * weights).sum(axis=0) / moments.within
    centre = moments.mean.mean(axis=0)
    others = np.roll((moments.mean - centre) / np.sqrt(moments.within), 1, axis=1)  # rows are in random order
    mean = centre + others * np.sqrt(moments.within * factor)
    return replace(moments, mean=mean, latent=moments.latent * factor, noise=moments.noise * factor)


def _with_blend(posterior: Posterior, rows: Array, errors: Array) -> tuple[Posterior, Array]:
    """Where the GP does not clearly beat least squares on the trend, as under heavy noise, lean on that."""
    beta, inverse = posterior.runs.least_squares()
    _, F, y = posterior.runs.scaled(rows)
    plain = (y - F @ beta) / np.maximum(1 - ((F @ inverse) * F).sum(axis=1), 1e-6)
    step = plain - errors
    if errors @ errors < 0.5 * (plain @ plain) or not step.any():
        return posterior, errors
    best = float(step @ plain / (step @ step))
    doubt = float(np.linalg.norm(step * (plain - best * step)) / (step @ step))
    weight = 0.0 if best < 2 * doubt else min(best, 1.0)
    if weight > 0 and best + 2 * doubt >= 1:
        return posterior, errors
    return replace(posterior, gp_weight=weight, least_squares=beta), plain - weight * step
