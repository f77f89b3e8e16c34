"""Constraining a simulator's inputs by an observation of its output."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import log_ndtr, logsumexp

from ._runtime.checks import generator, is_number, require_count, warn
from ._runtime.types import Array, Seed
from .models.inputs import numbers
from .models.spline import SplineEmulator
from .predictive import Predictive

_IMPLAUSIBLE = 3.0
_FEW_DRAWS = 30
_PROJECTION_DRAWS = 1000
_PROJECTION_COMPONENTS = 6000


@dataclass(frozen=True, repr=False)
class Calibration:
    """Prior draws of the inputs, weighted by an observation.

    Attributes
    ----------
    inputs : the draws, as a DataFrame if the emulator's inputs have names
    weights : array that sums to 1
    implausibility : array
        Each draw's distance from the observation, in sds of emulator and observation together. Above 3 is
        usually ruled out.
    """

    inputs: Any
    weights: Array
    implausibility: Array
    _prior_weights: Array

    @property
    def ess(self) -> float:
        """The effective sample size, 1/Σw²."""
        return float(1 / np.square(self.weights).sum())

    def __repr__(self) -> str:
        return f"Calibration({len(self.weights):,} draws, effective sample size {self.ess:,.0f})"

    def summary(self, quantiles: Sequence[float] = (0.05, 0.5, 0.95)) -> pd.DataFrame:
        """Each input's weighted mean, sd and quantiles."""
        table = pd.DataFrame(self.inputs)
        values = table.to_numpy()
        mean = self.weights @ values
        columns = {"mean": mean, "sd": np.sqrt(self.weights @ np.square(values - mean))}
        found = np.quantile(values, quantiles, axis=0, weights=self.weights, method="inverted_cdf")
        return pd.DataFrame(
            columns | {f"{100 * q:g}%": row for q, row in zip(quantiles, found, strict=True)}, table.columns
        )

    def resample(self, n: int, random_state: Seed = None) -> Any:
        """n equally weighted draws of the constrained inputs."""
        require_count("n", n)
        return self._rows(generator(random_state).choice(len(self.weights), n, p=self.weights))

    def _rows(self, rows: Array) -> Any:
        return (
            self.inputs.iloc[rows].reset_index(drop=True)
            if isinstance(self.inputs, pd.DataFrame)
            else self.inputs[rows]
        )

    def project(
        self,
        emulator: Any,
        quantiles: Sequence[float] = (0.05, 0.5, 0.95),
        t: Any = None,
        *,
        prior: bool = False,
    ) -> pd.DataFrame:
        """Quantiles of another emulator's output over the weighted inputs, its own uncertainty included.

        Returns a row per time (one row for a single output) and a column per quantile. With `prior`, the
        observation is left out, for comparison.
        """
        weights = self._prior_weights if prior else self.weights
        options = _time_option(emulator, t)
        count = min(
            _PROJECTION_DRAWS,
            _PROJECTION_COMPONENTS // len(emulator.predictive(self._rows(np.arange(1)), **options).means),
        )
        # Systematic resampling: as accurate as the weights allow, and the same every time.
        rows = np.searchsorted(np.cumsum(weights), (np.arange(count) + 0.5) / count)
        each = emulator.predictive(self._rows(rows), **options)
        pooled = Predictive(*(part.reshape(len(part) * count, -1) for part in (each.means, each.variances)))
        index = pd.Index(each._coords["time"], name="time") if options else [emulator._target]
        return pd.DataFrame(
            pooled.ppf(np.reshape(quantiles, (-1, 1))).T,
            index,
            pd.Index(np.ravel(quantiles), name="quantile"),
        )


def _time_option(emulator: Any, t: Any) -> dict[str, Any]:
    if t is not None and not isinstance(emulator, SplineEmulator):
        raise ValueError("t applies only to a SplineEmulator.")
    return {"t": t} if isinstance(emulator, SplineEmulator) else {}


def calibrate(
    emulator: Any,
    X: Any,
    value: float | None = None,
    sd: float | None = None,
    *,
    between: tuple[float, float] | None = None,
    t: Any = None,
    weights: ArrayLike | None = None,
) -> Calibration:
    """Weight prior draws X of the inputs by how well the emulator's prediction meets an observation.

    Parameters
    ----------
    emulator : a fitted model of the observed quantity
    X : array or DataFrame of shape (n_draws, n_inputs)
    value, sd : float
        An observation with normal error. The weight is the predictive density, widened by sd, at the value.
    between : (low, high)
        Or a range. The weight is the predictive probability of the range; `sd` may soften its ends.
    t : time
        When it was observed, for a `SplineEmulator`.
    weights : array, optional
        The draws' prior weights, such as those from an earlier, independent observation.
    """
    low, high = _observation(value, sd, between)
    options = _time_option(emulator, t)
    if options and (t is None or np.size(t) != 1):
        raise ValueError("A SplineEmulator needs t, the one time of the observation.")
    points = emulator._inputs.matrix(X, type(emulator).__name__)
    found = emulator.predictive(X, **options)
    means, variances = (part.reshape(len(part), len(points)) for part in (found.means, found.variances))
    widened = Predictive(means, variances + max((sd or 0.0) ** 2, 1e-300))
    if low == high:
        log_weights = widened.logpdf(low)
    else:
        near, far = ((end - widened.means) / np.sqrt(widened.variances) for end in (low, high))
        near, far = (
            np.where(near > 0, -near, far),
            np.where(near > 0, -far, near),
        )  # the lower tail keeps its precision
        with np.errstate(divide="ignore", invalid="ignore"):
            each = log_ndtr(near) + np.log(-np.expm1(log_ndtr(far) - log_ndtr(near)))
        log_weights = logsumexp(np.where(np.isnan(each), -np.inf, each), axis=0)
    prior = _prior_weights(weights, len(points))
    with np.errstate(divide="ignore"):
        log_weights = log_weights + np.log(prior)
    if not np.isfinite(log_weights).any():
        raise ValueError("No draw can produce the observation. Check its units.")
    implausibility = np.maximum(np.maximum(low - widened.mean(), widened.mean() - high), 0) / widened.std()
    result = Calibration(
        emulator._inputs.labelled(points.copy()),
        np.exp(log_weights - logsumexp(log_weights)),
        implausibility,
        prior,
    )
    _warn_if_unsupported(result, emulator, (low, high), sd or 0.0, options)
    return result


def _observation(value: float | None, sd: float | None, between: tuple[float, float] | None) -> tuple[float, float]:
    if (value is None) == (between is None):
        raise ValueError("Give the observation either as value with sd, or as between=(low, high).")
    if (sd is not None or value is not None) and not (sd is not None and is_number(sd) and sd >= 0):
        raise ValueError(f"sd must be a number that is at least 0; got {sd!r}. For a range, use between=(low, high).")
    if between is None:
        if value is None or not is_number(value):
            raise ValueError(f"value must be a finite number; got {value!r}.")
        return value, value
    if np.shape(between) != (2,) or not between[0] < between[1]:
        raise ValueError(f"between must be (low, high) with low < high; got {between!r}.")
    return between[0], between[1]


def _prior_weights(weights: ArrayLike | None, n: int) -> Array:
    values = np.ones(n) if weights is None else numbers(weights, "weights")
    if values.shape != (n,) or (values < 0).any() or not values.any():
        raise ValueError(f"weights must hold {n} numbers, none negative and not all 0; got shape {values.shape}.")
    return values / values.sum()


def _warn_if_unsupported(
    result: Calibration, emulator: Any, ends: tuple[float, float], sd: float, options: dict[str, Any]
) -> None:
    X, outputs, _ = emulator._training()
    outputs = emulator.predict(X, **options) if options else outputs
    reach = _IMPLAUSIBLE * sd + 0.05 * np.ptp(outputs)
    if ends[0] > outputs.max() + reach or ends[1] < outputs.min() - reach:
        warn(
            f"No run comes near the observation: the runs span {outputs.min():g} to {outputs.max():g}. The "
            "weights are not to be trusted."
        )
    elif result.implausibility.min() > _IMPLAUSIBLE:
        warn(f"No draw comes near the observation: the least implausibility is {result.implausibility.min():.1f}.")
    elif result.ess < min(_FEW_DRAWS, len(result.weights) / 2):
        warn(f"The effective sample size is only {result.ess:.1f}. Pass more prior draws.")
