"""A draw of the parameters for each member. `summary()` gives their sd, and the ArviZ export the draws."""

import numpy as np
from scipy.stats import gamma, norm

from ..._runtime.types import Array
from ...fitting.estimates import RUNAWAY, Estimates
from ...fitting.states.gp import Fitted
from .standard_errors import StandardErrors


def parameter_draws(state: Fitted, estimates: Estimates, errors: StandardErrors) -> dict[str, Array]:
    """The members, moved apart until they differ by the standard errors; positive ones by their logarithms."""
    draws, beta = dict(estimates.values), estimates.values["beta"]
    if len(beta) == 1:
        return {name: estimates.mean(name)[None] for name in draws}
    offsets = beta - beta.mean(axis=0)
    evenly = norm.ppf((np.arange(len(beta))[:, None] + 0.5) / len(beta))  # where the members all agree
    offsets = np.where(np.ptp(beta, axis=0) > 0, offsets, evenly)
    draws["beta"] = estimates.mean("beta") + offsets / offsets.std(axis=0, ddof=1) * np.nan_to_num(errors.beta)
    for name in ("lengthscale", "sigma2", "nugget") if np.isfinite(errors.inflation) else ():
        draws[name] = estimates.mean(name) * _ratios(state, estimates, name) ** errors.inflation
    if errors.nugget is not None and (nugget := estimates.mean("nugget")) > 0:  # a gamma with that mean and sd
        size = (nugget / errors.nugget) ** 2
        draws["nugget"] = gamma.ppf(norm.cdf(evenly[:, 0]), size, scale=nugget / size)
    return draws


def _ratios(state: Fitted, estimates: Estimates, name: str) -> Array:
    """Each member's value ÷ the typical one: of their MAP estimates where those are reported, or of their MLEs."""
    values, typical = estimates.values[name], estimates.average(name)
    if state.estimate and state.members_predict:
        in_user_units = state.problem.runs.space.in_user_units
        values = np.array(
            [getattr(in_user_units(component), name) for component in state.posterior.conditioner.components]
        )
        typical = np.median(values, axis=0)
    with np.errstate(invalid="ignore", divide="ignore"):  # an ignored input's, or a nugget of 0
        return np.clip(np.nan_to_num(values / typical, nan=1), 1 / RUNAWAY, RUNAWAY)
