"""From `calibrate`'s arguments to an `Observation`."""

from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._runtime.checks import warn
from .._runtime.types import Array
from ..data.arrays import numbers
from ..data.fill_values import fill_values, is_fill_value
from ..data.inputs import Inputs
from ..data.labels import as_table, in_order_of
from ..data.outputs.layouts import MOST_SEPARATE
from ..data.outputs.observations import is_labelled
from ..distributions.marginals import Marginal, Uniform, marginal_of
from ..distributions.pymc_draws import is_pymc
from ..emulator.protocol import Emulator, as_emulator
from .discrepancy import LEAST_LOCATIONS, GivenDiscrepancy, LearnedDiscrepancy
from .errors import Layout, at_rows, given_discrepancy, measurement_error, refuse_singular
from .observations import Observation, evenly
from .settings import MOST_SETTINGS, KnownSettings, as_settings

# An sd that is not given is uniform over these shares of the values' spread. Under a log-uniform prior, a rough
# discrepancy passed for the errors.
_UNKNOWN_SD = (1e-4, 1.0)


def observe(
    model: Any,
    *,
    value: Any,
    between: Any,
    t: Any,
    at: Any,
    sd: Any,
    cov: Any,
    discrepancy: Any,
    rng: np.random.Generator,
) -> Observation:
    emulator = as_emulator(model)
    _check_arguments(emulator, value, between, t, sd is None and cov is None and discrepancy is None)
    for given in (value, sd):
        emulator.inputs.check_output_units(given)
    if at is not None and between is None:
        at, t = _for_each_value(emulator, at, value, t)
    settings = None if at is None else KnownSettings.read(emulator, at, t)
    if settings is None:
        values, places = emulator.located(value := 0.0 if value is None else value, t)
    elif between is not None:
        raise ValueError("between is for one value, and cannot be used with at. Fix those inputs in the prior instead.")
    else:
        value, sd = (_by_row(at, given, name, len(settings.values)) for given, name in ((value, "value"), (sd, "sd")))
        values, places = (
            numbers(np.atleast_1d(value), "value", allow_nan=True),
            np.arange(len(settings.values), dtype=float),
        )
        if values.shape != places.shape:
            raise ValueError(
                f"at has {len(places):,} rows, but value has shape {values.shape}. Give one value for each."
            )
    seen = ~np.isnan(values) & ~np.isnan(places)
    if masked := np.count_nonzero(~np.isnan(values) & np.isnan(places)):
        warn(f"{masked:,} observed value(s) lie in cells that the model masks, and are left out.")
    if not seen.any():
        raise ValueError("value must hold a finite number where the model has an output, but has only gaps.")
    low, high = [values[seen]] * 2 if between is None else np.array(between, dtype=float)[:, None]
    layout, prior = Layout(emulator, value, places, seen, by_rows=settings is not None), _sd_prior(sd, rng)
    if isinstance(discrepancy, str) and sd is None and cov is None:
        prior = Uniform(*np.multiply(_UNKNOWN_SD, low.std() or abs(low[0]) or 1).tolist())
    if prior and between is not None:
        raise ValueError("A prior for sd needs a value, and cannot be used with between.")
    sd = np.sqrt(np.square(prior.quantile((np.arange(1000) + 0.5) / 1000)).mean()) if prior else sd
    observation = Observation(
        copy(model), places[seen], low, high, measurement_error(layout, sd, cov), sd=prior, settings=settings
    )
    if settings and (count := observation.locations(observation.places).n_distinct) > MOST_SETTINGS:
        raise ValueError(f"at has {count:,} different rows, and {MOST_SETTINGS:,} are the most. Thin them.")
    observation.emulator.places(observation.t)
    observation = _thinned(replace(observation, discrepancy=_discrepancy(observation, layout, discrepancy)))
    if cov is not None:
        refuse_singular(observation.total_error)
    if between is None:
        _refuse_fill_values(observation)
    return observation


def _check_arguments(emulator: Emulator, value: Any, between: Any, t: Any, lacks_error: bool) -> None:
    if (value is None) == (between is None):
        raise ValueError("Give the observation either as value with sd, or as between=(low, high).")
    if value is not None and lacks_error:
        raise ValueError("A value needs its error, as sd or cov. For a range, use between=(low, high).")
    if between is not None and (np.shape(between) != (2,) or None in list(between) or not between[0] < between[1]):
        raise ValueError(f"between must be (low, high) with low < high, and np.inf for an open end; got {between!r}.")
    if between is not None and emulator.output.axis and (t is None or np.asarray(emulator.places(t)).size != 1):
        raise ValueError("This model needs t, the one time or output of the range.")


def _for_each_value(emulator: Emulator, at: Any, value: Any, t: Any) -> tuple[pd.DataFrame, Any]:
    """One row of settings serves all the values, whose labels may then be their times. A gap needs no settings."""
    table, labels = as_settings(at, emulator.inputs, None), getattr(as_table(value), "index", None)
    if len(table) == 1 and np.ndim(value) == 1:
        labels = labels if isinstance(labels, pd.Index) else pd.RangeIndex(len(value))
        t = labels if t is None and emulator.output.axis and is_labelled(value) else t
        return table.iloc[[0] * len(labels)].set_axis(labels), t
    gaps = pd.isna(_by_row(table, value, "value", len(table)))
    if np.shape(gaps) == (len(table),) and not gaps.all():
        rows = np.where(gaps & table.isna().any(axis=1), np.argmin(gaps), np.arange(len(table)))
        table = table.iloc[rows].set_axis(table.index)
    return table, t


def _by_row(at: Any, given: Any, name: str, count: int) -> Any:
    """In the order of `at`, and without labels."""
    if is_pymc(given) or np.ndim(given) == 0:
        return given
    values = np.asarray(in_order_of(at, as_table(given), name, "at"))
    return values[:, 0] if values.shape == (count, 1) else values


def _sd_prior(sd: Any, rng: np.random.Generator) -> Marginal | None:
    if not (is_pymc(sd) or hasattr(sd, "ppf")):
        return None
    prior = marginal_of(sd, Inputs(["sd"], True, np.zeros(1), np.ones(1)), 0, rng)
    if (least := prior.quantile(np.array([1e-5]))[0]) <= 0:
        raise ValueError(f"The prior of sd must lie above 0, as pm.HalfNormal.dist does; it reaches {least:g}.")
    return prior


def _discrepancy(observation: Observation, layout: Layout, given: Any) -> GivenDiscrepancy | LearnedDiscrepancy | None:
    if is_pymc(given) or hasattr(given, "ppf") or (isinstance(given, str) and given != "learn"):
        raise ValueError(f"discrepancy must be 'learn', 0, sds or a covariance; got {given!r}.")
    if not (given is None or isinstance(given, str)):
        error, where = given_discrepancy(layout, given)
        if observation.settings and error.ndim == 1:  # replicates share it
            codes = np.unique(observation.locations(observation.places).values, axis=0, return_inverse=True)[1].ravel()
            error = np.equal.outer(codes, codes) * np.outer(np.sqrt(error), np.sqrt(error))
        return GivenDiscrepancy(layout.places[where], error) if error.any() else None
    locations, axis = observation.coordinates(observation.places), observation.emulator.output.axis
    fields = axis and axis.fields
    if given is None:
        are_quantities = fields and fields.are_named_values and len(fields.labels) <= MOST_SEPARATE
        if locations.n_distinct < LEAST_LOCATIONS or observation.is_apart or are_quantities:
            return None
    elif locations.n_distinct < 2 or observation.is_apart:
        raise ValueError(
            "A discrepancy can be learned only from values at several settings, times or cells of a map. For one value "
            "or named outputs, give its sd."
        )
    return LearnedDiscrepancy.over(locations, is_map=bool(fields and locations.values.shape[1] > 1))


def _thinned(observation: Observation) -> Observation:
    """Where there are unknowns, to the values that a dense covariance allows."""
    rows, error = evenly(len(observation.places)), observation.error
    if not observation.has_unknowns or len(rows) == len(error):
        return observation
    kept: dict[str, Array] = {name: getattr(observation, name)[rows] for name in ("places", "low", "high")}
    return replace(observation, error=at_rows(error, rows), **kept)  # type: ignore[arg-type]


def _refuse_fill_values(observation: Observation) -> None:
    for at in np.flatnonzero(is_fill_value(observation.low)):
        marked = fill_values(np.append(observation.run_values[:, at], observation.low[at]))
        if marked is not None and marked[-1]:
            raise ValueError(
                f"value holds {observation.low[at]:g}, a fill value far from every run. Write NaN for a gap."
            )
