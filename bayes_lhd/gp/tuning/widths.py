"""variance="calibrated": learning from held-out errors how wide the mixture should be, and its tails."""

import numpy as np
from scipy.optimize import brentq, minimize
from scipy.special import ndtr, ndtri

from ..._runtime.types import Array
from ..predict.moments import Moments
from ..predict.widths import WidthRule, tail_factors, width_features

_LEVELS = np.array([0.4, 0.6, 0.8, 0.9, 0.95, 0.975])
_TAIL_WEIGHTS = np.arange(9) / 5
_STUDENT_FREEDOM = 6.0
_RIDGE = 20.0
_GOOD_FIT = 3.0
# n errors may narrow the 95% interval only by what they show beyond this ÷ n, in the logarithm of its variance.
# From 1,000 errors on, that would be a bias beside their precision, so it has fallen to 0 there.
DOUBT, _NO_DOUBT = 60.0, 1000


def spread_factor(moments: Moments) -> float:
    """How far to draw the members together, so that their spread is typically at most a quarter of the variance.

    Their mean errs far less than each of them does, so a larger spread gives the mixture a flat top.
    """
    return float(1 / np.sqrt(max(3 * np.median(moments.mean.var(axis=0) / moments.within), 1)))


def learn_width_rule(moments: Moments, refitted: Moments, errors: Array, n_units: int, may_narrow: bool) -> WidthRule:
    """`errors` are those of `refitted`, in `n_units` separate trials. The features come from `moments`."""
    features = width_features(moments)
    low, high = np.quantile(features, [0.005, 0.995], axis=1)
    # Where y is flat the roughness falls without limit, and must not take the intervals with it.
    low = np.maximum(low, high - 20)
    features = np.clip(features, low[:, None], high[:, None])
    middle = features.mean(axis=1)
    features -= middle[:, None]
    squares = np.square(errors) / (refitted.within + refitted.mean.var(axis=0))
    slopes = _slopes(features, squares, n_units) * may_narrow
    # Features that track a smooth bias leave errors flatter than any normal; weaker slopes restore the peak.
    offsets, variances = refitted.mean - refitted.mean.mean(axis=0), refitted.latent + refitted.noise
    tried = []
    for share in (1.0, 0.75, 0.5, 0.25):
        scaled = errors * np.exp(-0.5 * share * slopes @ features)
        tried.append((*scale_and_tails(offsets, variances, scaled, n_units, may_narrow), share))
        if tried[-1][0] < _GOOD_FIT:
            break
    _, offset, tail_weight, share = min(tried)
    slopes = share * slopes
    return WidthRule(float(np.median(moments.latent_sd)), low, high, slopes, offset - slopes @ middle, tail_weight)


def _slopes(features: Array, squares: Array, n_units: int) -> Array:
    """A Student-t regression of the squared standardised errors' scale, shrunk towards no slope."""
    design = np.vstack([np.ones(len(squares)), features])
    logs = np.log(np.maximum(squares, 1e-12 * squares.mean() + 1e-300) / _STUDENT_FREEDOM)
    ridge = np.append(0.0, np.full(len(features), _RIDGE * len(squares) / n_units))

    def loss(weights: Array) -> tuple[float, Array]:
        scale = weights @ design
        soft = np.logaddexp(0, logs - scale)
        value = (scale + (_STUDENT_FREEDOM + 1) * soft).sum() + ridge @ weights**2
        return value, design @ (1 + (_STUDENT_FREEDOM + 1) * np.expm1(-soft)) + 2 * ridge * weights

    return minimize(loss, np.append(np.median(logs), np.zeros(len(features))), jac=True, method="L-BFGS-B").x[1:]


def scale_and_tails(
    offsets: Array, variances: Array, errors: Array, n_units: int, may_narrow: bool = True
) -> tuple[float, float, float]:
    """The misfit of the held-out coverage, and the log scale and tail weight that make it least.

    `offsets` from the mixture's mean, and `variances`, are components × errors.
    """
    n = n_units
    # An interval through the j-th of n errors covers a new one with chance j/(n + 1).
    levels = np.minimum(_LEVELS * (1 + 1 / len(errors)), 1 - 0.25 / len(errors))
    wanted, nominal = ndtri((1 + levels) / 2), ndtri((1 + _LEVELS) / 2)
    # Of each quantile's logarithm; a quarter of it, since neighbouring quantiles err together.
    precision = n * nominal**2 * np.exp(-(nominal**2)) / (2 * np.pi * _LEVELS * (1 - _LEVELS))

    def misses(log_scale: float, sds: Array) -> Array:
        inside = ndtr((errors * np.exp(-log_scale / 2) - offsets) / sds).mean(axis=0)
        scores = np.abs(ndtri(np.clip(inside, 1e-15, 1 - 1e-15)))
        return np.log(np.maximum(np.quantile(scores, levels), 1e-12) / wanted)

    guess = float(np.log(np.mean(np.square(errors) / variances.mean(axis=0)) + 1e-300))
    results = []
    for weight in _TAIL_WEIGHTS:
        sds = np.sqrt(variances * tail_factors(weight, len(variances)))

        def balance(log_scale: float, sds: Array = sds) -> float:
            return float(precision @ misses(log_scale, sds))

        if balance(guess - 30) * balance(guess + 30) >= 0:  # most errors are exactly 0
            continue
        log_scale = brentq(balance, guess - 30, guess + 30, xtol=1e-3)
        # Few errors say little about tails, so lean towards moderately thick ones.
        misfit = precision @ misses(log_scale, sds) ** 2 + ((weight - 0.6) / 0.6) ** 2
        results.append((misfit, log_scale, float(weight)))
    misfit, log_scale, weight = min(results, default=(0.0, 0.0, 0.0))
    narrowing = -log_scale - widening(weight, len(variances))
    doubt = DOUBT * max(1 / n - 1 / _NO_DOUBT, 0) if may_narrow else np.inf
    return misfit, log_scale + float(np.clip(narrowing, 0, doubt)), weight


def widening(tail_weight: float, n_components: int) -> float:
    """The log of what tails multiply a 95% interval's squared width by."""
    sds = np.sqrt(tail_factors(tail_weight, n_components))
    return 2 * float(np.log(brentq(lambda half: ndtr(half / sds).mean() - 0.975, 0, 100) / ndtri(0.975)))
