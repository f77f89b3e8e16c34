"""How a cheaper level is scaled: ρ, under priors that keep δ simple while the runs are few; and where δ is untried.

ρ's prior is near 1, and keeps (ρ − 1) × cheap no larger than the rest of δ unless the runs insist.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.spatial.distance import cdist
from scipy.special import logsumexp, softmax
from scipy.stats import beta, norm

from .._runtime.types import Array
from ..data.inputs import Inputs
from ..gp.settings import FidelitySettings
from ..outputs.fidelities import Untried

# δ's sd is integrated over these multiples of the cheaper level's.
_LOG_SDS = np.arange(-12, 8, 0.25)[:, None]
_MOST_RUNS = 500


class _Forms(NamedTuple):
    """Under a kernel, with the mean integrated out: its log determinant, and the levels' quadratic forms by place."""

    log_det: float
    dear: Array
    cross: Array
    cheap: Array

    def squares(self, rho: Array | float) -> Array:
        return self.dear - 2 * rho * self.cross + rho**2 * self.cheap


def scale_and_widths(Z: Array, cheap: Array, dear: Array, spread: Array) -> tuple[Array, Array]:
    """For each place, ρ and the factor on δ's variance that allows for estimating it.

    Z holds the runs' scaled inputs, `cheap` and `dear` are runs × places, and `spread` is the cheaper level's sd. δ is
    a GP with an unknown mean, and one of a few kernels.
    """
    settings, rows = FidelitySettings(), np.random.default_rng(0).permutation(len(Z))[:_MOST_RUNS]
    spread = np.where(spread > 0, spread, 1.0)
    cheap, dear = cheap[rows] / spread, dear[rows] / spread
    gaps = np.isnan(dear)
    dear = np.where(gaps, cheap + np.ma.masked_array(dear - cheap, gaps).mean(axis=0).filled(0), dear)
    kernels, n = _kernels(Z[rows], settings), len(rows)
    forms = [_quadratic_forms(kernel, cheap, dear) for kernel in kernels]
    pairs = list(product(forms, settings.rho_priors))
    logs, means, spreads, variances = np.stack([_posterior(form, prior, n, settings) for form, prior in pairs], axis=1)
    shares = softmax(logs, axis=0)
    rho = (shares * means).sum(axis=0)
    reach = settings.unrelated_sds * np.sqrt((shares * (spreads + np.square(means - rho))).sum(axis=0))
    rho[(np.abs(rho) < reach) & (np.abs(rho - 1) > 2 * reach)] = (
        0  # any part of an unrelated level would only roughen δ
    )
    fitted = np.array([np.maximum(form.squares(rho), 1e-300) for form, _ in pairs])
    needed = (n - 1) * variances + (spreads + np.square(means - rho)) * np.array([form.cheap for form, _ in pairs])
    return rho, np.maximum(
        np.exp((shares * np.log(np.minimum(needed, settings.most_widening * fitted) / fitted)).sum(axis=0)), 1
    )


def untried(inputs: Inputs, dear: Array, cheap: Array) -> Untried:
    """The inputs that the dear runs span less of than chance would have it, and the levels that they lack."""
    settings, n = FidelitySettings(), len(dear)
    low, high = dear.min(axis=0), dear.max(axis=0)
    share = np.mean((cheap >= low) & (cheap <= high), axis=0)
    is_narrow = (beta.cdf(share, n - 1, 2) < settings.narrow_chance) | (low == high)
    spans, is_number = np.ptp(cheap, axis=0), inputs.n_levels == 0
    rates = np.where(is_number, np.divide(1, spans, np.zeros(len(spans)), where=spans > 0), settings.absent_level_sd)
    categories = (j for j in inputs.categories if j not in inputs.series)
    absent = np.array([(j, code) for j in categories for code in np.setdiff1d(cheap[:, j], dear[:, j])], dtype=int)
    box = (np.where(is_narrow & is_number, end, open_end) for end, open_end in ((low, -np.inf), (high, np.inf)))
    return Untried(*box, rates=rates, absent=absent.reshape(-1, 2))  # type: ignore[misc]


def _posterior(forms: _Forms, prior: tuple[float, float], n: int, settings: FidelitySettings) -> list[Array]:
    """Under one kernel and one prior on ρ: the log weight, ρ's mean and variance, and δ's mean variance."""
    (ratio, chance), variances = prior, np.exp(2 * _LOG_SDS)
    along, shrunk = forms.cross - forms.cheap, ratio**2 / (1 + ratio**2 * forms.cheap)
    squares = np.maximum(forms.squares(1) - along**2 * shrunk, 0)
    logs = norm.logpdf(_LOG_SDS, *settings.sd_prior) - (n - 1) * _LOG_SDS - squares / variances / 2
    variance = (softmax(logs, axis=0) * variances).sum(axis=0)
    log_weight = logsumexp(logs, axis=0) - (forms.log_det + np.log1p(ratio**2 * forms.cheap)) / 2 + np.log(chance)
    return [log_weight, 1 + along * shrunk, shrunk * variance, variance]


def _kernels(Z: Array, settings: FidelitySettings) -> list[Array]:
    """Each gives δ a variance of about 1 between the runs."""
    squares = cdist(Z, Z, "sqeuclidean")
    squares /= max(squares.mean(), 1e-300)
    kernels = (np.exp(-squares / lengthscale**2 / 2) for lengthscale in settings.lengthscales)
    scaled = [kernel / max(1 - kernel.mean(), 1e-6) for kernel in kernels]
    return [kernel + nugget * np.eye(len(Z)) for kernel, nugget in product(scaled, settings.nuggets)]


def _quadratic_forms(kernel: Array, cheap: Array, dear: Array) -> _Forms:
    factor, cheap, dear = cho_factor(kernel), cheap - cheap.mean(axis=0), dear - dear.mean(axis=0)
    ones = cho_solve(factor, np.ones(len(kernel)))

    def form(first: Array, second: Array) -> Array:
        return (first * cho_solve(factor, second)).sum(axis=0) - (ones @ first) * (ones @ second) / ones.sum()

    log_det = 2 * np.log(factor[0].diagonal()).sum() + np.log(ones.sum())
    return _Forms(log_det, form(dear, dear), form(dear, cheap), form(cheap, cheap))
