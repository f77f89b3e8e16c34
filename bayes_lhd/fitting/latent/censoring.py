"""A run on a limit says only that the GP lies beyond it there, as in a Tobit model. Its value is imputed.

The value is drawn by expectation propagation, and the run is set aside if the others already put it well beyond. Runs
that are just those at some levels of an input stay as they are.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.special import erfcx

from ..._runtime.types import Array
from ...gp.model.runs import Runs
from .pilot import Pilot, PilotFitter

# A run that the others already put so many sds beyond its limit adds nothing, and one so far short calls for a refit.
_SURE, _CONFLICT = 2.0, -3.0
_MOST_FITS = 3
# So many runs are kept in any case, since the members must estimate what the pilot was sure of.
_RUNS_PER_INPUT = 10
# A nugget of this share of each run's variance keeps expectation propagation well conditioned.
_NUGGET_FLOOR = 0.01
_SWEEPS, _DAMPING = 30, 0.3


class Imputation(NamedTuple):
    """`offsets` are taken off each run's response, and `kept` masks the runs that still matter."""

    pilot: Pilot
    offsets: Array
    kept: Array


def imputed(fitter: PilotFitter, runs: Runs, sides: Array, sample: Array, rng: np.random.Generator) -> Imputation:
    """By a pilot on the `sample`.

    The first fit sees only the runs between the limits. If those are too few, or the others contradict it, it is
    refitted with them.
    """
    inside, censored = sample[sides[sample] == 0], sample[sides[sample] != 0]
    enough = _RUNS_PER_INPUT * len(runs.space.used)
    is_informed = len(np.unique(runs.y[inside])) > len(runs.space.used) + 2
    pilot = fitter.fit(runs, inside) if is_informed else fitter.plain.fit(runs, sample)
    runs, fitter = pilot.runs, fitter.without("log", "asinh", "log inputs")
    for left in range(_MOST_FITS, 0, -1):
        mean, covariance = replace(pilot, runs=runs, rows=inside).jointly(censored)
        y, signs, variance = runs.response(censored), sides[censored], covariance.diagonal()
        excess, covariance = signs * (mean - y), covariance * np.outer(signs, signs)
        values = _positive_draw(excess, covariance, rng)
        offsets = np.zeros(len(runs))
        offsets[censored] = -signs * values
        rows = np.union1d(inside, censored[_needed(excess, covariance, values, enough - len(inside))])
        pilot = replace(pilot, runs=replace(runs, offsets=offsets), rows=rows)
        if left == 1 or (is_informed and (excess / np.sqrt(variance)).min() > _CONFLICT):
            break
        pilot = fitter.fit(pilot.runs, rows)
    kept = sides == 0
    kept[pilot.rows] = True
    if len(rest := np.setdiff1d(np.flatnonzero(sides), censored)):
        mean, variance = pilot.at(rest)
        scores = sides[rest] * (mean - runs.response(rest)) / np.sqrt(variance)
        offsets[rest] = -sides[rest] * np.sqrt(variance) * np.maximum(scores + _mills(scores), 0)
        kept[rest] = scores < _SURE
    return Imputation(pilot, offsets, kept)


def _mills(scores: Array) -> Array:
    """φ/Φ."""
    return np.sqrt(2 / np.pi) / erfcx(-scores / np.sqrt(2))


def _positive_draw(mean: Array, covariance: Array, rng: np.random.Generator) -> Array:
    """A normal vector given that it is positive, by expectation propagation with all the sites in parallel.

    Its mean would be smoother than real values are, and the widths would come out too narrow.
    """
    sds = np.sqrt(covariance.diagonal())
    mean, covariance = mean / sds, _nearest_valid(covariance / np.outer(sds, sds))
    precision, shift = np.zeros((2, len(mean)))
    posterior_mean, variance = mean, np.ones(len(mean))
    for _ in range(_SWEEPS):
        cavity = 1 / np.maximum(1 / variance - precision, 1.0)
        start, spread = cavity * (posterior_mean / variance - shift), np.sqrt(cavity + _NUGGET_FLOOR)
        ratio = _mills(start / spread)
        narrowing = np.clip(ratio * (ratio + start / spread), 0, 1) / spread**2
        wanted = narrowing / (1 - cavity * narrowing)
        shift += _DAMPING * (wanted * start + ratio / spread * (1 + cavity * wanted) - shift)
        precision += _DAMPING * (wanted - precision)
        scaled = np.sqrt(precision)[:, None] * covariance
        gains = cho_solve(cho_factor(np.eye(len(mean)) + scaled * np.sqrt(precision)), scaled)
        posterior = covariance - scaled.T @ gains
        posterior_mean, variance = (
            mean + posterior @ (shift - precision * mean),
            np.maximum(posterior.diagonal(), 1e-12),
        )
    return sds * np.abs(rng.multivariate_normal(posterior_mean, posterior, check_valid="ignore", method="eigh"))


def _nearest_valid(correlation: Array) -> Array:
    """Where the variances are near rounding, so are their correlations."""
    values, vectors = np.linalg.eigh(correlation)
    root = vectors * np.sqrt(np.maximum(values, 1e-9))
    root /= np.linalg.norm(root, axis=1, keepdims=True)
    return root @ root.T


def _needed(mean: Array, covariance: Array, values: Array, fewest: int) -> list[int]:
    """Few of the `values`, given which all the rest are surely positive. The least certain is taken each time."""
    mean, least = mean.copy(), 1e-6 * covariance.diagonal()
    chosen: list[int] = []
    covariance = covariance + np.diag(least)
    while len(chosen) < len(mean):
        scores = mean / np.sqrt(np.maximum(covariance.diagonal(), least))
        scores[chosen] = np.inf
        if scores[at := int(scores.argmin())] >= _SURE:
            if len(chosen) >= fewest:
                break
            at = int(np.where(np.isinf(scores), -1, covariance.diagonal()).argmax())
        chosen.append(at)
        gain = covariance[at] / max(covariance[at, at], least[at])
        mean += gain * (values[at] - mean[at])
        covariance = covariance - np.outer(gain, covariance[at])
    return chosen
