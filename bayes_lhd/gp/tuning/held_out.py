"""From a conditioner to a posterior, by what its held-out errors show."""

from dataclasses import replace
from functools import partial

import numpy as np

from ..._runtime.types import Array
from ..._runtime.workers import Workers
from ..predict.conditioner import Conditioner
from ..predict.moments import Moments
from ..predict.posterior import Posterior
from .blend import with_blend
from .trials import hole_sizes, probe_rows
from .widths import learn_width_rule, spread_factor

_CALIBRATION_RUNS = 3000
_GAP_RUNS = 1200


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
    moments = _held_out_moments(conditioner, rows, workers)
    errors = runs.response(rows) - moments.mean
    if conditioner.n_neighbors == len(runs):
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
        posterior, errors = with_blend(posterior, rows, errors)
    if not calibrate:
        return posterior
    posterior = replace(posterior, spread=spread_factor(moments))
    rules = [learn_width_rule(posterior.blended(moments, runs.X[rows]), errors)]
    if 0 < conditioner.n_neighbors < len(runs):
        for hole in hole_sizes(runs):
            rows = probe_rows(runs, _GAP_RUNS, rng)
            moments = posterior.blended(_held_out_moments(conditioner, rows, workers, hole), runs.X[rows])
            if np.median(moments.distance) > 1.5 * rules[-1].distance:
                rules.append(learn_width_rule(moments, runs.response(rows) - moments.mean.mean(axis=0)))
    return replace(posterior, rules=rules)


def _held_out_moments(conditioner: Conditioner, rows: Array, workers: Workers, hole: int = 1) -> Moments:
    conditioner.prepare(workers)
    task = partial(_packed_held_out, conditioner, hole)
    return Moments.unpack(workers.over_rows(task, rows, block=conditioner.block, label="Calibrating"))


def _packed_held_out(conditioner: Conditioner, hole: int, rows: Array) -> Array:
    return conditioner.held_out(rows, hole).packed()


def _as_if_unseen(moments: Moments, weights: Array) -> Moments:
    """Members that saw a surprising run have widened, and moved away from the rest. Take both hints out."""
    factor = ((moments.latent + moments.noise) * weights).sum(axis=0) / moments.within
    centre = moments.mean.mean(axis=0)
    others = np.roll((moments.mean - centre) / np.sqrt(moments.within), 1, axis=1)  # rows are in random order
    mean = centre + others * np.sqrt(moments.within * factor)
    return replace(moments, mean=mean, latent=moments.latent * factor, noise=moments.noise * factor)
