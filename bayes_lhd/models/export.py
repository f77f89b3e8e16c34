"""Fitted models as ArviZ data."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from scipy.stats import norm

from .._runtime.checks import require_count
from .._runtime.types import Array
from ..bayes.groups import Variables, assembled, dataset, plain_labels
from ..emulator.protocol import Emulator
from ..fitting.estimates import RUNAWAY, Estimates, unidentified_terms
from ..fitting.standard_errors import StandardErrors
from ..fitting.states.curves import FittedSpline
from ..fitting.states.gp import Fitted
from ..fitting.states.outputs import FittedOutputs
from ..gp.estimate.sampling import Chains
from ..outputs.separate import Separate
from . import factor_report
from .parameter_draws import parameter_draws
from .predicted_groups import predicted_groups

_BOOTSTRAP = (
    "Bootstrap estimates, one per subsample, not a Markov chain: R-hat and effective sample sizes do not apply."
)
_POINT = "A single point estimate, not a Markov chain."
_NUTS = "NUTS draws. Chains of different members have different posteriors, so judge R-hat within a member."


def _parameters(fitted: Fitted, errors: StandardErrors | None = None) -> tuple[Variables, dict[str, Any], list[Chains]]:
    """Each parameter with its draws first. Ignored inputs are left out, and so are terms with no estimate."""
    space, names = fitted.problem.runs.space, fitted.problem.inputs.names
    estimates = Estimates.of_state(fitted, drawn=True)
    found = parameter_draws(fitted, estimates, errors) if errors else estimates.values
    variables: Variables = {
        "lengthscale": (("input",), found["lengthscale"][:, space.used]),
        "sigma2": ((), found["sigma2"]),
    }
    coords: dict[str, Any] = {"input": [names[j] for j in space.used]}
    if space.n_terms:
        terms = space.term_positions[~unidentified_terms(fitted)[space.term_positions]]
        variables = {"beta": (("term",), found["beta"][:, terms])} | variables
        coords["term"] = [space.term_names(names)[at] for at in terms]
    if fitted.problem.spec.nugget is None:
        variables["nugget"] = ((), found["nugget"])
    return variables, coords, [fit.chains for fit in fitted.kept if fit.chains]


def _assemble(posterior: xr.Dataset, diverging: Array | None, predictions: dict[str, xr.Dataset]) -> Any:
    groups = {"posterior": posterior} | predictions
    kind, note = ("bootstrap", _BOOTSTRAP) if posterior.sizes.get("draw", 1) > 1 else ("point estimate", _POINT)
    if diverging is not None:
        kind, note = "nuts", _NUTS
        groups["sample_stats"] = dataset({"diverging": ((), diverging.ravel())}, {}, len(diverging))
    return assembled(groups, kind, note)


def _check_request(X: Any, y: Any, draws: int) -> None:
    require_count("draws", draws)
    if X is None and y is not None:
        raise ValueError("Observed outputs need their inputs: pass X too.")


def regressor_inference_data(
    emulator: Emulator,
    state: Fitted,
    errors: StandardErrors | None,
    X: Any,
    y: Any,
    draws: int,
    rng: np.random.Generator,
) -> Any:
    _check_request(X, y, draws)
    variables, coords, chains = _parameters(state, errors)
    diverging = np.vstack([own.diverging for own in chains]) if chains else None
    predictions = {}
    if X is not None:
        observed = None if y is None else emulator.observed(X, y)
        predictions = predicted_groups(emulator, X, None, draws, rng, observed)
    return _assemble(dataset(variables, coords, 1 if diverging is None else len(diverging)), diverging, predictions)


def _of_several(
    state: FittedSpline | FittedOutputs, dim: str, labels: Array
) -> tuple[Variables, dict[str, Any], Array | None]:
    """Draws are paired across the GPs, so every member stays, even one that its own mixture left out."""
    found = [_parameters(replace(gp, left_out=[])) for gp in state.gps]
    each = zip(found, state.gps, factor_report.reported(state), factor_report.lengthscale_units(state), strict=True)
    for (own, _, chains), gp, reported, units in each:
        used = gp.problem.runs.space.used
        own["lengthscale"] = ("input",), own["lengthscale"][1] * units[used]
        for name in () if chains else own.keys() - {"beta"}:
            own[name] = own[name][0], _around(reported[name][used if own[name][0] else ()], own[name][1])
    variables: Variables = {
        name: ((dim, *dims), np.stack([own[name][1] for own, _, _ in found], axis=1))
        for name, (dims, _) in found[0][0].items()
    }
    diverging = [np.vstack([own.diverging for own in chains]) for _, _, chains in found if chains]
    return variables, found[0][1] | {dim: labels}, np.any(diverging, axis=0) if diverging else None


def _around(centre: Array, members: Array) -> Array:
    """The members in their order, evenly on both sides of what `summary` says, which a runaway one would swamp."""
    scores = norm.ppf((members.argsort(axis=0).argsort(axis=0) + 0.5) / len(members))
    with np.errstate(invalid="ignore", divide="ignore"):  # a nugget of 0
        spread = np.log(np.clip(np.nan_to_num(members / centre, nan=1), 1 / RUNAWAY, RUNAWAY)).std(axis=0)
    return centre * (1 + scores * np.minimum(spread, (1 - 1 / RUNAWAY) / max(scores.max(), 1)))


def outputs_inference_data(
    emulator: Emulator, state: FittedOutputs, X: Any, Y: Any, draws: int, rng: np.random.Generator
) -> Any:
    _check_request(X, Y, draws)
    apart = isinstance(state.predictor, Separate)
    axis = ("output", plain_labels(state.fields.labels)) if apart else ("factor", np.arange(len(state.gps)))
    variables, coords, _ = _of_several(state, *axis) if state.gps else ({}, {}, None)
    observed = None if Y is None else emulator.observed(X, Y)
    predictions = {} if X is None else predicted_groups(emulator, X, None, draws, rng, observed)
    return _assemble(dataset(variables, coords, 1), None, predictions)


def spline_inference_data(
    emulator: Emulator, state: FittedSpline, X: Any, Y: Any, t: Any, draws: int, rng: np.random.Generator
) -> Any:
    _check_request(X, Y, draws)
    variables: Variables = {}
    coords: dict[str, Any] = {}
    diverging = None
    if state.thesis:
        priors = state.thesis.drawn or [state.thesis.prior]
        for name in state.thesis.free if state.thesis.drawn else vars(priors[0]):
            values = np.array([getattr(prior, name) for prior in priors])
            variables[name] = (("basis",) * (values.ndim - 1), values)
        diverging = state.thesis.chains.diverging if state.thesis.chains else None
    elif state.gps:
        variables, coords, diverging = _of_several(state, "factor", np.arange(len(state.gps)))
    predictions = {}
    if X is not None:
        observed, times = (None, t) if Y is None else (emulator.observed(X, Y, t), None)
        predictions = predicted_groups(emulator, X, times, draws, rng, observed)
    return _assemble(dataset(variables, coords, 1 if diverging is None else len(diverging)), diverging, predictions)
