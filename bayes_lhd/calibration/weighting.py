"""`calibrate`: weighting prior draws of the inputs by an observation."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import logsumexp

from .._runtime.checks import generator, require_count, warn
from .._runtime.types import Array, Seed
from ..data.arrays import numbers
from ..data.labels import in_order_of
from ..emulator.protocol import Emulator
from .observations import IMPLAUSIBLE, Observation, observe
from .priors import Prior
from .result import Calibration, calibration_of, evidence_of, refuse_additions
from .study import FEW_DRAWS, Draws, Study
from .tempering import ENOUGH_DRAWS, tempered


def calibrate(
    emulator: Any,
    X: Any = None,
    value: Any = None,
    sd: Any = None,
    *,
    between: tuple[float, float] | None = None,
    t: Any = None,
    weights: ArrayLike | None = None,
    inputs: Any = None,
    cov: ArrayLike | None = None,
    discrepancy: Any = None,
    draws: int = 2**14,
    random_state: Seed = 0,
) -> Calibration:
    """Weight prior draws of the inputs by how well the emulator's prediction meets an observation.

    Where too few draws would carry the weight, they are moved by sequential Monte Carlo until 400 are effective.

    Parameters
    ----------
    emulator : a fitted model of the observed quantity
    X, inputs : dict, table of draws or Calibration
        Either name gives the prior, in any form that `project` takes. From a dict, so many `draws` are made. A
        `Calibration` keeps its observations, and this one joins them. Beside it or a table as X, `inputs` may give
        the priors of inputs that X lacks.
    value : number, series, dict or map
        NaN is a gap. Labels, such as a Series' times or a map's coordinates, say where the values belong.
    sd : number, or one per value
        Of independent normal errors.
    cov : matrix
        Or the errors' covariance, in the order of the flattened `value`.
    discrepancy : number, one per value, or matrix
        The sd or the covariance of the simulator's own error at its best inputs.
    between : (low, high)
        A range, in place of a value. The weight is its predictive probability; `sd` may soften its ends.
    t : times, or names of outputs
        Where the values belong, unless they say so or cover all the model's.
    weights : array, optional
        The draws' prior weights.
    """
    if value is None and between is None and sd is not None and X is not None:
        raise ValueError("There is no value. The second argument is the prior, or None, and the value is the third.")
    observation = observe(emulator, value, between, t, sd, cov, discrepancy)
    require_count("draws", draws)
    study, earlier = _so_far(observation.emulator, X, inputs, draws, rng := generator(random_state))
    if weights is not None:
        study, earlier = _with_prior_weights(study, earlier, _by_row(inputs if X is None else X, weights))
    log_weights, distances = study.judged(observation, earlier.points)
    with np.errstate(divide="ignore"):
        log_weights = log_weights + np.log(earlier.weights)
    if not np.isfinite(log_weights).any():
        raise ValueError("No draw can produce the observation. Check its units.")
    found = replace(
        earlier,
        weights=np.exp(log_weights - logsumexp(log_weights)),
        implausibilities=np.hstack([earlier.implausibilities, distances]),
        chains=None,
    )
    study = replace(study, observations=[*study.observations, observation])
    if _has_collapsed(study, found):
        found = tempered(study, found.ess, rng)
        distances = np.vstack([distances, found.implausibilities[:, -distances.shape[1] :]])
    _warn_if_unsupported(observation, distances.max(axis=1))
    return calibration_of(study, found)


def _has_collapsed(study: Study, draws: Draws) -> bool:
    """A table's own rows are its prior exactly, so they are kept for longer."""
    return draws.ess < min(
        FEW_DRAWS if study.prior.tabled else ENOUGH_DRAWS, 0.5 / np.square(study.prior.weights).sum()
    )


def _so_far(emulator: Emulator, X: Any, inputs: Any, count: int, rng: np.random.Generator) -> tuple[Study, Draws]:
    """With every input of this emulator."""
    if X is not None and inputs is not None and (isinstance(X, Mapping) or not isinstance(inputs, Mapping)):
        raise ValueError("X and inputs are two names for the prior. Pass one.")
    given, added = (inputs, {}) if X is None else (X, inputs or {})
    if isinstance(given, Calibration) and (earlier := evidence_of(given)):
        study, draws = earlier
        refuse_additions(given, "A further observation")
        prior = study.prior.met_by(emulator).extended(emulator, added, rng)
        points = prior.points if draws.the_priors else prior.filled(draws.points, rng)
        return replace(study, prior=prior), replace(draws, points=points)
    if given is None or isinstance(given, Mapping):
        prior = Prior.of_dict(emulator, given or {}, count, rng)
    elif isinstance(given, Calibration):
        prior = Prior.of_table(emulator, given.inputs).weighted(given.weights).extended(emulator, added, rng)
    else:
        prior = Prior.of_table(emulator, given).extended(emulator, added, rng)
    return Study(prior, []), Draws.of(prior)


def _by_row(table: Any, weights: Any) -> Any:
    labelled = isinstance(table, pd.DataFrame) and isinstance(weights, pd.Series) and table.index.is_unique
    return in_order_of(table, weights, "weights") if labelled and table.index.isin(weights.index).all() else weights


def _with_prior_weights(study: Study, draws: Draws, weights: ArrayLike) -> tuple[Study, Draws]:
    values, n = numbers(weights, "weights"), len(draws.points)
    if values.shape != (n,) or (values < 0).any() or not (values * draws.weights).any():
        raise ValueError(f"weights must hold {n} numbers, none negative and not all 0; got shape {values.shape}.")
    if not draws.the_priors:
        raise ValueError("weights belong to prior draws, and this Calibration has others. Pass them at the first step.")
    before, after = (own * values / (own @ values) for own in (draws.prior_weights, draws.weights))
    return replace(study, prior=study.prior.weighted(before)), replace(draws, weights=after, prior_weights=before)


def _warn_if_unsupported(observation: Observation, distances: Array) -> None:
    if words := observation.beyond_the_runs():
        warn(f"No run comes near the observation: {words}. The result is not to be trusted.")
    elif distances.min() > IMPLAUSIBLE:
        warn(
            f"No draw comes near the observation: the least implausibility is {distances.min():.1f}. "
            "The simulator may need a discrepancy."
        )
