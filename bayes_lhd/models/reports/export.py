"""Fitted models as ArviZ data."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import norm

from ..._runtime.checks import require_draws
from ..._runtime.types import Array
from ...bayes.groups import Variables, assembled, dataset, plain_labels
from ...fitting.estimates import RUNAWAY, Estimates, unidentified_terms
from ...fitting.states.emulator import FittedEmulator, ThesisFit
from ...fitting.states.gp import Fitted
from ...outputs.separate import Separate
from ..emulator import BasisEmulator
from .parameter_draws import parameter_draws
from .predicted_groups import predicted_groups
from .several_gps import lengthscale_units, reported
from .standard_errors import StandardErrors

_BOOTSTRAP = (
    "Bootstrap estimates, one per subsample, not a Markov chain: R-hat and effective sample sizes do not apply."
)
_POINT = "A single point estimate, not a Markov chain."
_NUTS = "NUTS draws. Chains of different members have different posteriors, so judge R-hat within a member."


class _Draws(NamedTuple):
    """Each parameter with its draws first. Under NUTS, `diverging` is chains × draws."""

    variables: Variables
    coords: dict[str, Any]
    diverging: Array | None


def inference_data(
    emulator: BasisEmulator,
    X: Any,
    y: Any,
    t: Any,
    *,
    draws: int,
    rng: np.random.Generator,
    errors: StandardErrors | None = None,
) -> Any:
    """The members are spread out to any standard `errors`."""
    require_draws("draws", draws, each=100)
    if X is None and y is not None:
        raise ValueError("Observed outputs need their inputs: pass X too.")
    variables, coords, diverging = _posterior(emulator.state, errors)
    groups = {"posterior": dataset(variables, coords, 1 if diverging is None else len(diverging))}
    if X is not None:
        observed, places = (None, t) if y is None else (emulator.observed(X, y, t), None)
        coded = replace(emulator, takes_codes=True)
        groups |= predicted_groups(coded, X, t=places, draws=draws, rng=rng, observed=observed)
    if diverging is not None:
        groups["sample_stats"] = dataset({"diverging": ((), diverging.ravel())}, {}, len(diverging))
        return assembled(groups, "nuts", _NUTS)
    if groups["posterior"].sizes.get("draw", 1) > 1:
        return assembled(groups, "bootstrap", _BOOTSTRAP)
    return assembled(groups, "point estimate", _POINT)


def _posterior(state: FittedEmulator, errors: StandardErrors | None) -> _Draws:
    if state.thesis:
        return _of_thesis(state.thesis)
    if (axis := state.layout.axis) is None:
        return _of_gp(state.gps[0], errors)
    if isinstance(state.predictor, Separate):
        return _of_several(state, "output", plain_labels(axis.index(axis.values)))
    return _of_several(state, "factor", np.arange(len(state.gps))) if state.gps else _Draws({}, {}, None)


def _of_thesis(fit: ThesisFit) -> _Draws:
    priors = fit.drawn or [fit.prior]
    draws = {
        name: np.array([getattr(prior, name) for prior in priors])
        for name in (fit.free if fit.drawn else vars(fit.prior))
    }
    variables: Variables = {name: (("basis",) * (values.ndim - 1), values) for name, values in draws.items()}
    return _Draws(variables, {}, fit.chains.diverging if fit.chains else None)


def _of_several(state: FittedEmulator, dim: str, labels: Array) -> _Draws:
    """Draws are paired across the GPs, so every member stays, even one that its own mixture left out."""
    by_gp = [_of_gp(replace(gp, left_out=[])) for gp in state.gps]
    for draws, gp, estimates, units in zip(by_gp, state.gps, reported(state), lengthscale_units(state), strict=True):
        used, variables = gp.problem.runs.space.used, draws.variables
        variables["lengthscale"] = ("input",), variables["lengthscale"][1] * units[used]
        for name in variables.keys() - {"beta"} if draws.diverging is None else ():
            dims, values = variables[name]
            variables[name] = dims, _around(estimates[name][used if dims else ()], values)
    shared = {name: dims for name, (dims, _) in by_gp[0].variables.items() if all(name in gp.variables for gp in by_gp)}
    stacked: Variables = {
        name: ((dim, *dims), np.stack([draws.variables[name][1] for draws in by_gp], axis=1))
        for name, dims in shared.items()
    }
    diverging = [draws.diverging for draws in by_gp if draws.diverging is not None]
    return _Draws(stacked, by_gp[0].coords | {dim: labels}, np.any(diverging, axis=0) if diverging else None)


def _around(centre: Array, members: Array) -> Array:
    """The members in their order, evenly on both sides of what `summary` says, which a runaway one would swamp."""
    scores = norm.ppf((members.argsort(axis=0).argsort(axis=0) + 0.5) / len(members))
    with np.errstate(invalid="ignore", divide="ignore"):  # a nugget of 0
        spread = np.log(np.clip(np.nan_to_num(members / centre, nan=1), 1 / RUNAWAY, RUNAWAY)).std(axis=0)
    return centre * (1 + scores * np.minimum(spread, (1 - 1 / RUNAWAY) / max(scores.max(), 1)))


def _of_gp(fitted: Fitted, errors: StandardErrors | None = None) -> _Draws:
    """Ignored inputs are left out, and so are terms with no estimate."""
    space, names = fitted.problem.runs.space, fitted.problem.inputs.names
    estimates = Estimates.of_state(fitted, drawn=True)
    draws = parameter_draws(fitted, estimates, errors) if errors else estimates.values
    variables: Variables = {
        "lengthscale": (("input",), draws["lengthscale"][:, space.used]),
        "sigma2": ((), draws["sigma2"]),
    }
    coords: dict[str, Any] = {"input": [names[j] for j in space.used]}
    if space.n_terms:
        terms = space.term_positions[~unidentified_terms(fitted)[space.term_positions]]
        variables = {"beta": (("term",), draws["beta"][:, terms])} | variables
        coords["term"] = [space.term_names(names)[at] for at in terms]
    if fitted.problem.spec.nugget is None:
        variables["nugget"] = ((), draws["nugget"])
    diverging = [fit.chains.diverging for fit in fitted.kept if fit.chains]
    return _Draws(variables, coords, np.vstack(diverging) if diverging else None)
