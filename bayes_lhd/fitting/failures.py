"""Sampling the posterior of `Failures`, by the latent normals of Albert & Chib (1993)."""

from functools import partial

import numpy as np
from scipy.special import log_ndtr, ndtri, ndtri_exp

from .._runtime.types import Array
from .._runtime.workers import Workers
from ..gp.linalg.hinges import update_terms
from ..gp.settings import FailureSettings
from ..outputs.failures import Failures, Ranks

_N_QUANTILES = 17


def fit_failures(
    X: Array, coordinates: Array, n_levels: Array, failed: Array, *, rng: np.random.Generator, workers: Workers
) -> Failures:
    """`coordinates` are X with filters for any series, and `n_levels` is theirs."""
    settings = FailureSettings()
    ranks = Ranks(np.quantile(coordinates, np.linspace(0, 1, _N_QUANTILES), axis=0).T, n_levels)
    rows = rng.permutation(len(X))[: settings.most_runs]
    chain = partial(_chain, ranks(coordinates[rows]), np.where(failed[rows], 1.0, -1.0), settings)
    chains = workers.run([partial(chain, own) for own in rng.spawn(settings.n_chains)], "Fitting failures")
    columns, knots, coefficients, intercepts = map(
        np.array, zip(*(draw for one in chains for draw in one), strict=True)
    )
    return Failures(X[failed], len(X), ranks, columns, knots, coefficients, intercepts)


def _chain(
    U: Array, signs: Array, settings: FailureSettings, rng: np.random.Generator
) -> list[tuple[Array, Array, Array, float]]:
    n, count = len(signs), settings.n_terms
    columns, knots, terms = np.full((count, 2), len(U) - 1), rng.random((count, 2)), np.zeros((count, n))
    coefficients, means, log_scale = np.zeros(count), np.ones(count), settings.scale_prior[0]
    intercept, draws = ndtri((np.sum(signs > 0) + 0.5) / (n + 1)), []
    for sweep in range(settings.n_sweeps):
        # Given the latent normals, the function's scale could hardly move. So it moves without them.
        step, latent = settings.scale_step * rng.standard_normal(), signs * (intercept + coefficients @ terms)
        before, after = log_ndtr(latent), log_ndtr(latent * np.exp(step))
        scores = (log_scale + np.array([0, step]) - settings.scale_prior[0]) / settings.scale_prior[1]
        if after.sum() - before.sum() - np.diff(np.square(scores))[0] / 2 > -rng.exponential():
            coefficients *= np.exp(step)
            intercept, log_scale, before = intercept * np.exp(step), log_scale + step, after
        residuals = -signs * ndtri_exp(before - rng.exponential(size=n))

        precision = np.exp(-2 * log_scale)
        randoms = rng.random((count, settings.n_steps + 1, 6))
        randoms[..., -1] = ndtri(randoms[..., -1])
        prior = np.array([precision, settings.no_hinge, settings.concentration])
        update_terms(U, (columns, knots, coefficients, means, terms), residuals, prior, randoms)
        total = n + precision / settings.intercept_ratio**2
        intercept = (residuals.sum() + n * intercept) / total + rng.standard_normal() / np.sqrt(total)

        step = settings.scale_step * rng.standard_normal()
        squares = coefficients @ coefficients + (intercept / settings.intercept_ratio) ** 2
        scales = log_scale + np.array([0, step])
        scores = (scales - settings.scale_prior[0]) / settings.scale_prior[1]
        if np.diff(-(count + 1) * scales - (squares * np.exp(-2 * scales) + scores**2) / 2)[0] > -rng.exponential():
            log_scale += step
        if sweep >= settings.n_sweeps // 3 and sweep % settings.thinning == 0:
            draws.append((columns.copy(), knots.copy(), coefficients.copy(), intercept - coefficients @ means))
    return draws
