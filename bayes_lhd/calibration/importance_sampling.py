"""`calibrate`: importance sampling, with the prior as the proposal."""

from __future__ import annotations  # or `help` spells ArrayLike out

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import logsumexp

from .._runtime.checks import generator, is_integer, require_draws, warn
from .._runtime.types import Array, Seed
from ..data.arrays import numbers
from ..data.categories import matched_names
from ..data.labels import column_names, in_order_of
from ..emulator.protocol import Emulator, warn_of_failures
from .history_matching import within_the_cuts
from .moving import tempered
from .observations import IMPLAUSIBLE, Observation
from .observing import observe
from .priors import Prior
from .result import Calibration, refuse_additions, study_and_draws
from .study import FEW_DRAWS, Draws, Study

_PRIOR_DRAWS = 2**14


def calibrate(
    emulator: Any,
    inputs: Any = None,
    value: Any = None,
    sd: Any = None,
    *,
    between: tuple[float, float] | None = None,
    t: Any = None,
    at: Any = None,
    weights: ArrayLike | None = None,
    new_inputs: Any = None,
    cov: ArrayLike | None = None,
    discrepancy: Any = None,
    draws: int | None = None,
    random_state: Seed = 0,
) -> Calibration:
    """Weight prior draws of the inputs by how well the emulator's prediction meets an observation.

    The emulator's own uncertainty counts in the likelihood. Where too few draws would carry the weight, they are moved
    by sequential Monte Carlo until 400 are effective.

    Parameters
    ----------
    emulator : fitted model
        Of the observed quantity.
    inputs : dict, table of draws or Calibration, optional
        The prior, in any form that `project` takes. By default it is uniform over the runs' ranges and levels. A
        `Calibration` keeps its observations, and this one joins them.
    value : float, array, Series, dict or DataArray, optional
        What was observed. NaN is a gap. Labels, such as a Series' times or a map's coordinates, say where the values
        belong.
    sd : float, one per value, or a PyMC or SciPy distribution, optional
        Of independent normal errors. A distribution is the prior of an sd that they share.
    between : (low, high), optional
        A range, in place of a value. The weight is its predictive probability; `sd` may soften its ends.
    t : times or names of outputs, optional
        Where the values belong, unless they say so or cover all the model's.
    at : table or dict of shape (n_values, n_controls), optional
        For each value, the known settings of some inputs. Those get no prior. Equal rows are replicates, and `t` has
        one entry, or one for each row.
    weights : array of shape (n_draws,), optional
        The draws' prior weights.
    new_inputs : dict, optional
        The priors of this emulator's inputs that a table or a `Calibration` in `inputs` lacks.
    cov : array of shape (n_values, n_values), optional
        The errors' covariance, in place of `sd`, in the order of the flattened `value`.
    discrepancy : "learn", float, one per value, or array of shape (n_values, n_values), optional
        The simulator's own error at its best inputs: its sd or covariance, or 0 for an exact simulator. "learn" makes
        it a GP over the settings, the times or the map. That is the default for values at six of those or more.
    draws : int, optional
        How many prior draws to make from a dict, 16,384 by default; or from the region that history matching has left.
        Any other `Calibration` with fewer is sampled again.
    random_state : int, Generator or None, default 0
        Seeds the draws.

    Returns
    -------
    Calibration
        The draws, of shape (n_draws, n_inputs), with their weights.

    Notes
    -----
    - One value is weighed by the whole predictive mixture. Several are weighed by one normal, which lacks its heavy
      tails and skew, and has the covariance before any floor or front reshapes it. Errors with labels are matched by
      them.
    - Moved draws have equal weights, and are repeated to fill the prior's rows, so go by `ess`. If all fit badly, up to
      16 times as many are tried, which may still miss a very narrow mode.
    - A table's own rows are kept down to 100 effective ones. To move them takes a Gaussian copula, so a table with any
      other dependence, such as a ring, is then an error. Its other columns are kept, unless they have gaps, dates or
      over 100 labels.
    - The first emulator sets a category's levels, unless the prior is a table.
    - With `at`, the time grows with draws × different rows, of which there may be 2,500.
    - A learned discrepancy has an sd that is log-uniform from 1/30 of the errors' to 10 times the runs' misfit, scaled
      for each of several quantities by its spread. Its lengths are 0.03 to 3 times the observations' range, and its
      Matérn smoothness 1/2, 5/2 or ∞. Over 300 values, the lengths share one ratio to their ranges, and the smoothness
      is 1/2 for a map and otherwise 5/2. Of over 2,500 values, an even selection is used. Named outputs without `at`
      get none by default.
    - With `discrepancy="learn"`, `sd` may be left out, and is then uniform up to the values' own sd.

    Examples
    --------
    >>> import bayes_lhd as bl
    >>> from scipy import stats
    >>> X, Y = bl.datasets.toy_ice_sheet(25, random_state=0)
    >>> gp = bl.ExactGP(kernel="matern52").fit(X, Y[2300])
    >>> inputs = {"warming": stats.uniform(2, 2)}
    >>> fit = bl.calibrate(gp, inputs, Y[2300].median(), sd=2, draws=512)
    >>> fit.inputs.shape
    (512, 3)

    A further observation takes the result as its prior.

    >>> both = bl.calibrate(gp, fit, between=(0, Y[2300].max()))
    >>> both.implausibilities.shape
    (512, 2)
    """
    if value is None and between is None and sd is not None and inputs is not None:
        raise ValueError("There is no value. The second argument is the prior, or None, and the value is the third.")
    rng, seen = generator(random_state), {"value": value, "between": between, "t": t, "at": at}
    observation = observe(emulator, **seen, sd=sd, cov=cov, discrepancy=discrepancy, rng=rng)
    inputs = _without_control_inputs(observation, inputs)
    new_inputs = _without_control_inputs(observation, new_inputs)
    require_draws("draws", count := _PRIOR_DRAWS if draws is None else draws, each=20)
    study, earlier = _before_observing(observation.emulator, inputs, new_inputs, count, rng)
    n_rows = draws if isinstance(inputs, Calibration) and draws != len(earlier.points) else None
    if n_rows and len(study.thresholds) == len(study.column_names):
        study, earlier = within_the_cuts(study, earlier, n_rows, rng)
    observation = replace(observation, axes=study.prior.axes) if study.prior.axes.series else observation
    if weights is not None:
        study, earlier = _with_prior_weights(study, earlier, _by_row(inputs, weights))
    log_weights, distances = study.evaluate(observation, earlier.points)
    with np.errstate(divide="ignore"):
        log_weights = log_weights + np.log(earlier.weights)
    if not np.isfinite(log_weights).any():
        raise ValueError("No draw can produce the observation. Check its units.")
    posterior = replace(
        earlier,
        weights=np.exp(log_weights - logsumexp(log_weights)),
        implausibilities=np.hstack([earlier.implausibilities, distances]),
        chains=None,
    )
    study = replace(study, observations=[*study.observations, observation])
    is_short = bool(n_rows and len(earlier.points) < n_rows and not (study.prior.empirical or study.waves))
    if earlier.chains and posterior.ess >= earlier.chains.ess / 2 and not is_short:  # the user's own draws still serve
        if posterior.ess < FEW_DRAWS:
            warn(f"The chains' draws have an effective sample size of only {posterior.ess:.0f}. Call sample for more.")
    elif study.has_too_few(posterior) or is_short:
        posterior = replace(tempered(study, posterior.ess, n_rows, rng), share=earlier.share)
        distances = np.vstack([distances, posterior.implausibilities[:, -distances.shape[1] :]])
    _warn_if_unsupported(observation, distances.max(axis=1))
    calibration = Calibration(study, posterior)
    warn_of_failures(calibration.failure_share)
    return calibration


def _without_control_inputs(observation: Observation, inputs: Any) -> Any:
    """Priors by name, since positions change."""
    if not (settings := observation.settings) or inputs is None:
        return inputs
    names = settings.axes.names
    if isinstance(inputs, Mapping):
        inputs = {
            names[settings.axes.position(key)] if is_integer(key) else key: prior for key, prior in inputs.items()
        }
        given = list(map(str, inputs))
    else:
        given = (
            study_and_draws(inputs)[0].prior.axes.names
            if isinstance(inputs, Calibration)
            else column_names(inputs) or []
        )
    if both := [settings.names[j] for j in matched_names(settings.names, given)]:
        raise ValueError(
            f"The input(s) {both} have known settings in at, and also a prior. Leave them out of one or the other."
        )
    return inputs


def _before_observing(
    emulator: Emulator, inputs: Any, new_inputs: Any, count: int, rng: np.random.Generator
) -> tuple[Study, Draws]:
    """With every input of this emulator."""
    is_dict = inputs is None or isinstance(inputs, Mapping)
    if new_inputs is not None and (is_dict or not isinstance(new_inputs, Mapping)):
        raise ValueError("new_inputs must be a dict, beside a table or a Calibration. Otherwise use inputs alone.")
    if isinstance(inputs, Calibration):
        refuse_additions(inputs, "A further observation")
        study, draws = study_and_draws(inputs)
        prior = study.prior.aligned_with(emulator).extended(emulator, new_inputs or {}, rng)
        points = prior.points if draws.from_prior else prior.filled(draws.points, rng)
        return replace(study, prior=prior), replace(draws, points=points)
    if is_dict:
        prior = Prior.of_dict(emulator, inputs or {}, count, rng)
    else:
        prior = Prior.of_table(emulator, inputs).extended(emulator, new_inputs or {}, rng)
    return Study(prior, []), Draws.of(prior)


def _by_row(table: Any, weights: Any) -> Any:
    labelled = isinstance(table, pd.DataFrame) and isinstance(weights, pd.Series) and table.index.is_unique
    return in_order_of(table, weights, "weights") if labelled and table.index.isin(weights.index).all() else weights


def _with_prior_weights(study: Study, draws: Draws, weights: ArrayLike) -> tuple[Study, Draws]:
    values, n = numbers(weights, "weights"), len(draws.points)
    if values.shape != (n,) or (values < 0).any() or not (values * draws.weights).any():
        raise ValueError(f"weights must hold {n} numbers, none negative and not all 0; got shape {values.shape}.")
    if not draws.from_prior:
        raise ValueError("weights belong to prior draws, and this Calibration has others. Pass them at the first step.")
    before, after = (old * values / (old @ values) for old in (draws.prior_weights, draws.weights))
    return replace(study, prior=study.prior.weighted(before)), replace(draws, weights=after, prior_weights=before)


def _warn_if_unsupported(observation: Observation, distances: Array) -> None:
    if words := observation.beyond_the_runs():
        warn(f"No run comes near the observation: {words}. The result is not to be trusted.")
    elif distances.min() > IMPLAUSIBLE and not observation.has_unknowns:
        warn(
            f"No draw comes near the observation: the least implausibility is {distances.min():.1f}. "
            "The simulator may need a discrepancy."
        )
