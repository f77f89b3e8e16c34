"""Which trend terms and inputs matter."""

import numpy as np

from .._runtime.types import Array
from ..gp.estimate.pooling import pooled_trend
from ..gp.estimate.selection import covariance_for_selection, select_terms
from ..gp.model.kernels import Correlation, Kernel
from ..gp.model.parameters import Parameters, pooled
from .states.gp import Fitted, MemberFit
from .states.problem import Problem

# An effect under 1% of y's sd is negligible; this is its variance.
_NEGLIGIBLE = 1e-4
_SELECTION_RUNS = 8000


def selected_terms(problem: Problem, members: list[MemberFit]) -> Array:
    if problem.penalty is None:
        return problem.runs.term_spread > 0
    kernel, rows, estimates = problem.correlation, pooled_rows(members), [fit.estimate.parameters for fit in members]
    assert isinstance(kernel, Kernel)
    parameters = covariance_for_selection(problem.runs, kernel, problem.spec, estimates, rows)
    return select_terms(problem.runs, kernel, parameters, rows, problem.penalty)


def inert_inputs(state: Fitted) -> tuple[Array, Array] | None:
    """Masks of the inputs that do nothing in the trend, and in the kernel; or None if the runs are too few to tell."""
    problem, space = state.problem, state.problem.runs.space
    if problem.runs.too_few_for_trend and np.ptp(problem.runs.y) > 0:
        return None
    active = state.selected
    if problem.penalty is None and space.n_terms > 1:
        terms, beta, covariance = pooled_trend(problem.runs, *typical_fit(state), pooled_rows(state.members))
        active = terms.copy()
        active[terms] = np.square(beta) > np.maximum(9 * covariance.diagonal(), 0.01 * _NEGLIGIBLE)
    in_trend = np.full(space.n_inputs, not (callable(space.trend) and active[1:].any()))
    for inputs, is_active in zip(space.term_inputs, state.in_user_terms(active)[1:], strict=True):
        in_trend[list(inputs)] &= not is_active
    in_kernel = np.ones(space.n_inputs, dtype=bool)
    effects = np.quantile([_kernel_effects(state, fit) for fit in state.members], 0.3, axis=0)
    in_kernel[space.columns[~(effects < 1)]] = False
    return in_trend, in_kernel


def typical_fit(state: Fitted) -> tuple[Correlation, Parameters]:
    """The problem's kernel, and the pooled estimates of the members that have that very one."""
    kernel = state.problem.correlation
    alike = [fit for fit in state.members if fit.kernel is None or fit.kernel == kernel] or state.members
    return kernel, pooled([fit.estimate.parameters for fit in alike])


def _kernel_effects(state: Fitted, fit: MemberFit) -> Array:
    """The variance of the GP's change across each input's range, over what would be negligible."""
    space, inputs = state.problem.runs.space, state.problem.inputs
    kernel, parameters = fit.kernel or state.problem.correlation, fit.estimate.parameters
    ends = np.diag(np.where(space.is_category, 1, (inputs.high - inputs.low)[space.columns]) / space.span / 2)
    variances = kernel.diagonal(ends, parameters.lengthscale) + kernel.diagonal(-ends, parameters.lengthscale)
    change = parameters.sigma2 * (variances - 2 * kernel.between(ends, -ends, parameters.lengthscale).diagonal())
    return change / max(_NEGLIGIBLE, 0.1 * parameters.nugget)


def pooled_rows(members: list[MemberFit]) -> list[Array]:
    """The members' distinct subsamples, as many as are cheap to pool."""
    distinct = list({fit.subsample.index.tobytes(): fit.subsample.index for fit in members}.values())
    return distinct[: max(int((np.cumsum([len(rows) for rows in distinct]) <= _SELECTION_RUNS).sum()), 1)]
