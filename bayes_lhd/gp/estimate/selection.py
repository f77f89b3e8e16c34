"""One set of trend terms from many subsamples. An average of sparse estimates is not sparse.

So the members' likelihoods are pooled into one estimate of β. Its covariance comes from the kernel over all their runs,
since subsamples overlap; where they are small, the kernel is first refitted by REML on several together. One penalised
step is taken on that estimate, at the user's λ or at that of the lowest BIC.
"""

from dataclasses import replace

import numpy as np

from ..._runtime.types import Array
from ..model.kernels import Correlation, Kernel
from ..model.parameters import Parameters, Specification, pooled
from ..model.runs import Runs
from .mle import maximise
from .penalties import Penalty, Quadratic
from .pooling import pooled_trend

_SMALL_SUBSAMPLE = 200
_REFIT_RUNS = 500


def covariance_for_selection(
    runs: Runs, kernel: Kernel, spec: Specification, estimates: list[Parameters], subsamples: list[Array]
) -> Parameters:
    """The members' pooled parameters; or, as small subsamples understate β's variance, REML on several together."""
    if len(subsamples) == 1 or np.mean([len(rows) for rows in subsamples]) >= _SMALL_SUBSAMPLE:
        return pooled(estimates)
    data = runs.scaled(np.unique(np.concatenate(subsamples)[:_REFIT_RUNS]))
    data = data.with_terms(runs.usable_terms(data.F))
    return maximise(kernel, data, replace(spec, reml=True), [pooled(estimates)]).parameters


def select_terms(
    runs: Runs, kernel: Correlation, parameters: Parameters, subsamples: list[Array], penalty: Penalty
) -> Array:
    """One penalised step on the pooled estimate. Without a given λ, the support on its path with the lowest BIC."""
    terms, beta, covariance = pooled_trend(runs, kernel, parameters, subsamples)
    errors = np.sqrt(np.abs(covariance.diagonal()))
    values, vectors = np.linalg.eigh(covariance / np.outer(errors, errors))
    root = np.linalg.qr((vectors / np.sqrt(np.maximum(values, 1e-12))).T, mode="r")
    if penalty.alpha is not None:
        size = np.mean([len(rows) for rows in subsamples])
        support = Quadratic(root / errors, beta).lasso(size * penalty.derivative(beta, penalty.alpha, beta)) != 0
    else:
        scores = beta / errors  # in these units, the path drops the least certain terms first
        quadratic, cost = Quadratic(root, scores), np.log(len(np.unique(np.concatenate(subsamples))))
        sizes = np.abs(scores[1:])
        alphas = np.concatenate([quadratic.alphas(1), 1.01 * sizes, 1.01 * sizes**2])
        path = [quadratic.lasso(penalty.derivative(scores, alpha, scores)) != 0 for alpha in alphas]
        support = min(path, key=lambda kept: quadratic.deviance(quadratic.solve_on(kept)) + cost * kept.sum())
    selected = terms.copy()
    selected[terms] = support
    return selected
