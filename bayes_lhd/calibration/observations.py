"""One observation: what was seen, how well, and through which emulator."""

from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np
import pandas as pd

from .._runtime.caching import Cached
from .._runtime.checks import warn
from .._runtime.types import Array
from ..data.fill_values import fill_values, is_fill_value
from ..data.inputs import Inputs
from ..data.outputs.field_values import varies
from ..emulator.protocol import Emulator, as_emulator
from ..predictive.factored import Factored
from .errors import ROUNDING, Layout, total_error
from .joint_likelihood import JointLikelihood
from .scalar_likelihood import ScalarLikelihood

IMPLAUSIBLE = 3.0
# Up to so many outputs with names of their own count as an observation each, for history matching.
_MOST_NAMED_OUTPUTS = 100


class Likelihood(Protocol):
    """Points are the emulator's own."""

    @property
    def factored(self) -> Factored: ...

    def log_likelihood(self, X: Array, is_stencil: bool) -> Array:
        """At points that are not checked, or at a finite-difference stencil; see `Factored`."""

    def evaluate(self, points: Array) -> tuple[Array, Array]:
        """The log-likelihood, and points × implausibilities."""


@dataclass(frozen=True, eq=False)
class Observation(Cached):
    """Each value lies from `low` to `high`, which differ only for a range. `error` holds variances or a covariance.

    `model` is a copy, which a later fit of the user's leaves as it is. `axes` are the prior's, and hold its paths.
    """

    model: Any
    places: Array
    low: Array
    high: Array
    error: Array
    axes: Inputs | None = None

    @cached_property
    def emulator(self) -> Emulator:
        return as_emulator(self.model).with_paths_of(self.axes) if self.axes else as_emulator(self.model)

    @cached_property
    def t(self) -> pd.Index | None:
        axis = self.emulator.output.axis
        return None if axis is None else axis.index(self.places)

    @property
    def sds(self) -> Array:
        return np.sqrt(self.error if self.error.ndim == 1 else self.error.diagonal())

    @property
    def is_apart(self) -> bool:
        """Whether each value is a quantity of its own, with a name."""
        t = self.t
        return (
            t is not None
            and t.nlevels == 1
            and len(t) <= _MOST_NAMED_OUTPUTS
            and all(isinstance(label, str) for label in t)
        )

    @property
    def name(self) -> str:
        name, t = self.emulator.output.name, self.t
        if t is None or len(t) > 1:
            return name
        return str(t[0]) if self.is_apart else f"{name} at {t[0]:g}" if t.name == "time" else f"{name} at {t[0]}"

    @property
    def column_names(self) -> list[str]:
        """One for each implausibility."""
        return list(self.t) if self.t is not None and self.is_apart else [self.name]

    @cached_property
    def run_values(self) -> Array:
        """Runs × values, with NaN for gaps."""
        runs, axis = self.emulator.runs, self.emulator.output.axis
        if runs.cheapest is not None:  # a few dear runs span little of what is possible
            some = np.vstack([runs.X, runs.cheapest[:: 1 + len(runs.cheapest) // 2000]])
            return self.emulator.predict(some, self.t).reshape(len(some), -1)
        if axis is None:
            return runs.y[:, None]
        if axis.labels is not None:
            return runs.y[:, self.places.astype(int)]
        some = runs.X[:: 1 + len(runs.X) // 2000]
        return self.emulator.predict(some, self.t)

    @cached_property
    def likelihood(self) -> Likelihood:
        if len(self.places) == 1:
            return ScalarLikelihood(self.emulator, self.t, float(self.low[0]), float(self.high[0]), float(self.sds[0]))
        spread = np.nanstd(self.run_values, axis=0) * varies(self.run_values)
        return JointLikelihood(self.emulator, self.t, self.low, error=self.error, spread=spread, apart=self.is_apart)

    def is_defined_at(self, points: Array) -> Array:
        """Masks those of the emulator's points at which it has a value."""
        return self.emulator.inputs.supported(points, self.likelihood.factored.warps)

    def beyond_the_runs(self) -> str | None:
        """In words, if no run comes near most of the values."""
        least, most = np.nanmin(self.run_values, axis=0), np.nanmax(self.run_values, axis=0)
        reach = IMPLAUSIBLE * self.sds + 0.05 * (most - least)
        beyond = (self.low > most + reach) | (self.high < least - reach)
        if not (beyond.any() if self.is_apart else beyond.mean() > 0.5):
            return None
        at = np.flatnonzero(beyond)[-1]
        where = "" if self.t is None or len(beyond) == 1 else f" at {self.t.tolist()[at]!r}"
        return f"the runs span {least[at]:g} to {most[at]:g}{where}"

    def replicates(self, points: Array, rng: np.random.Generator) -> Array:
        """What might have been observed at each point: points × values."""
        outputs = self.emulator.separate_draws(points, rng, self.t).reshape(len(points), -1)
        normals = rng.standard_normal(outputs.shape)
        if self.error.ndim == 1:
            return outputs + normals * self.sds
        return outputs + normals @ np.linalg.cholesky(self.error + np.diag(ROUNDING * self.sds**2 + 1e-300)).T


def _refuse_fill_values(observation: Observation) -> None:
    for at in np.flatnonzero(is_fill_value(observation.low)):
        marked = fill_values(np.append(observation.run_values[:, at], observation.low[at]))
        if marked is not None and marked[-1]:
            raise ValueError(
                f"value holds {observation.low[at]:g}, a fill value far from every run. Write NaN for a gap."
            )


def observe(model: Any, *, value: Any, between: Any, t: Any, sd: Any, cov: Any, discrepancy: Any) -> Observation:
    """From `calibrate`'s arguments."""
    emulator = as_emulator(model)
    if (value is None) == (between is None):
        raise ValueError("Give the observation either as value with sd, or as between=(low, high).")
    if value is not None and sd is None and cov is None and discrepancy is None:
        raise ValueError("A value needs its error, as sd or cov. For a range, use between=(low, high).")
    if between is not None and (np.shape(between) != (2,) or None in list(between) or not between[0] < between[1]):
        raise ValueError(f"between must be (low, high) with low < high, and np.inf for an open end; got {between!r}.")
    if between is not None and emulator.output.axis and (t is None or np.asarray(emulator.places(t)).size != 1):
        raise ValueError("This model needs t, the one time or output of the range.")
    value = 0.0 if value is None else value
    for given in (value, sd):
        emulator.inputs.check_output_units(given)
    values, places = emulator.located(value, t)
    seen = ~np.isnan(values) & ~np.isnan(places)
    if masked := np.count_nonzero(~np.isnan(values) & np.isnan(places)):
        warn(f"{masked:,} observed value(s) lie in cells that the model masks, and are left out.")
    if not seen.any():
        raise ValueError("value must hold a finite number where the model has an output, but has only gaps.")
    error = total_error(Layout(emulator, value, places, seen), sd=sd, cov=cov, discrepancy=discrepancy)
    low, high = [values[seen]] * 2 if between is None else np.array(between, dtype=float)[:, None]
    observation = Observation(copy(model), places[seen], low, high, error)
    emulator.places(observation.t)
    if between is None:
        _refuse_fill_values(observation)
    return observation
