"""How a run's output is laid out: one value, a curve, or named values and maps.

A layout turns the user's Y into a value or a row for each run, and results back. A *place* is where a value lies in
that row: a time, or a position among the outputs.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd

from ..._runtime.checks import warn
from ..._runtime.messages import in_python, option
from ..._runtime.types import Array
from ...predictive.limits import Limits
from ..arrays import check_response, check_variances
from ..fill_values import check_outputs
from ..labels import as_table, in_order_of, row_labels, target_name
from ..times import as_times
from .field_values import check_each_variable, learn_fields, observed_fields, varies
from .fields import Fields
from .observations import Located, located_in_fields, located_in_time, one_value
from .output_range import limits_of, limits_of_fields
from .series import read_series, window_means

# A factor mixes a hard output's error into an easy one's, and cannot warp either. So up to this many are fitted apart,
# or the second number if they have names of their own, which cells seldom do.
MOST_SEPARATE, MOST_NAMED = 32, 100
# So many of a map's cells stand for all in its covariance.
_SOME_CELLS = 200


class Axis(NamedTuple):
    """Times, unless there are `labels`. Then the `values` are positions among those outputs of the `fields`."""

    name: str
    values: Array
    labels: pd.Index | None = None
    fields: Fields | None = None

    @property
    def key(self) -> str:
        """What a table calls it."""
        return "time" if self.labels is None else "output"

    def index(self, places: Array) -> pd.Index:  # type: ignore[override]
        return pd.Index(places, name="time") if self.labels is None else self.labels[places.astype(int)]


class Layout(Protocol):
    """Y is as the layout's `read` gave it, and `labels` name the runs in messages.

    `read` takes a mask of the `usable` runs. The others' outputs may be anything.
    """

    @property
    def name(self) -> str: ...

    @property
    def axis(self) -> Axis | None: ...

    @property
    def facts(self) -> dict[str, str]:
        """For `summary`."""

    def check(self, Y: Array, labels: Array) -> None:
        """Refuses what cannot be fitted, and warns of gaps."""

    def limits(self, output_range: Any, Y: Array, labels: Array) -> Limits | None: ...

    def averaged(self, Y: Array, power: int = 1) -> Array:
        """At the axis's places. Variances take a `power` of 2."""

    def read_noise(self, X: Any, noise: Any) -> Array:
        """Variances that are laid out as Y was."""

    def places(self, t: Any) -> Any:
        """Those that the user names, or all of them for None."""

    def observed(self, X: Any, y: Any, t: Any) -> Array:
        """Test outputs, in the order of X and at the axis's places."""

    def located(self, y: Any, t: Any) -> Located: ...

    def labelled(self, Y: Array) -> Any:
        """Averaged runs, as `fit` takes them."""

    def coords(self, runs: Array, places: Any) -> dict[str, Array | None]:
        """A predictive's axes, with any labels."""

    def weighted_places(self, Y: Array, t: Any) -> tuple[Any, Any]:
        """The places that stand for those named, and the weights that average their variances."""


@dataclass(frozen=True)
class ValueLayout:
    name: str
    axis = None

    @classmethod
    def read(cls, X: Any, y: Any, usable: Array) -> tuple["ValueLayout", Array]:
        return cls(target_name(y)), check_response(in_order_of(X, y), len(usable), usable).copy()

    @property
    def facts(self) -> dict[str, str]:
        return {}

    def check(self, Y: Array, labels: Array) -> None:
        check_outputs(Y, labels, "y")

    def limits(self, output_range: Any, Y: Array, labels: Array) -> Limits | None:
        return limits_of(output_range, Y, labels, "y")

    def averaged(self, Y: Array, power: int = 1) -> Array:
        return Y

    def read_noise(self, X: Any, noise: Any) -> Array:
        return check_variances(in_order_of(X, noise, "noise"), len(as_table(X)))

    def places(self, t: Any) -> None:
        refuse_places(t)

    def observed(self, X: Any, y: Any, t: Any) -> Array:
        self.places(t)
        values = check_response(in_order_of(X, y), len(as_table(X)))
        self.check(values, row_labels(X, len(values)))
        return values

    def located(self, y: Any, t: Any) -> Located:
        self.places(t)
        return Located(one_value(y), np.zeros(1))

    def labelled(self, Y: Array) -> Array:
        return Y

    def coords(self, runs: Array, places: None) -> dict[str, Array | None]:
        return {"point": runs}

    def weighted_places(self, Y: Array, t: Any) -> tuple[None, None]:
        refuse_places(t)
        return None, None


@dataclass(frozen=True)
class CurveLayout:
    """`raw_t` holds the sorted times, which `order` took from those given, and `t` their means by `window`.

    Bare results have their times `as_given` to the fit, or else sorted.
    """

    name: str
    time_name: str
    t: Array
    raw_t: Array
    order: Array
    window: int
    as_given: bool = True

    @classmethod
    def read(cls, X: Any, Y: Any, usable: Array, *, t: Any, window: int) -> tuple["CurveLayout", Array]:
        series = read_series(X, Y, t, len(usable))
        means = window_means(series.t, window)
        return cls(series.name, series.time_name, t=means, raw_t=series.t, order=series.order, window=window), series.Y

    @property
    def axis(self) -> Axis:
        return Axis(self.time_name, self.t)

    @property
    def facts(self) -> dict[str, str]:
        means = f", means of {self.window} steps" if self.window > 1 else ""
        return {"times": f"{len(self.t):,} from {self.t[0]:g} to {self.t[-1]:g}{means}"}

    @property
    def shown(self) -> Array:
        """The sorted times' positions, in the order of results. A window stands where its first time was given."""
        return np.argsort(self.order[:: self.window]) if self.as_given else np.arange(len(self.t))

    def check(self, Y: Array, labels: Array) -> None:
        missing, t = np.isnan(self.averaged(Y)), self.t
        if len(t) < 2:
            raise ValueError(
                f"Too few times: {len(t)} after means of "
                + option("window", self.window)
                + " steps, and a curve needs 2."
            )
        _refuse_empty_runs(missing, labels, f", in every window of {self.window} steps" if self.window > 1 else "")
        if len(ends := t[[0, -1]][missing.all(axis=0)[[0, -1]]]):
            raise ValueError(
                option("Y") + f" is NaN for every run at time {ends[0]:g}, an end of the range. Drop the empty times."
            )
        if missing.any():
            row, column = np.argwhere(missing)[0]
            warn(
                option("Y")
                + f" has {missing.sum():,} NaN value(s) in {missing.any(axis=1).sum()} run(s), first in run "
                f"{labels[row]} at time {t[column]:g}. They are treated as gaps, and every run is used."
            )
        check_outputs(Y, labels, "Y")

    def limits(self, output_range: Any, Y: Array, labels: Array) -> Limits | None:
        return limits_of(output_range, Y, labels, "Y")

    def averaged(self, Y: Array, power: int = 1) -> Array:
        return window_means(Y, self.window, power)

    def read_noise(self, X: Any, noise: Any) -> Array:
        series = read_series(X, noise, None, len(as_table(X)), self.raw_t[np.argsort(self.order)])
        if not _are_same_times(series.t, self.raw_t):
            raise ValueError("Its times are not those of Y.")
        return series.Y

    def places(self, t: Any) -> Array:
        if t is None:
            return self.t
        times, (first, last) = as_times(t), self.t[[0, -1]]
        if len(outside := times[(times < first) | (times > last)]):
            raise ValueError(
                f"The time {outside[0]:g} lies outside the fitted times, {first:g} to {last:g}. "
                "A spline cannot extrapolate."
            )
        return times

    def observed(self, X: Any, y: Any, t: Any) -> Array:
        """They may come at the times before the window means, or after. Bare ones are in the order that `fit` had."""
        raw_t = self.raw_t
        default = raw_t[np.argsort(self.order)] if len(raw_t) in np.shape(y)[1:] else self.t[self.shown]
        series = read_series(X, y, t, len(as_table(X)), default)
        check_outputs(series.Y, row_labels(X, len(series.Y)), "Y")
        for times, window in ((raw_t, self.window), (self.t, 1)):
            if _are_same_times(series.t, times):
                return window_means(series.Y, window)
        raise ValueError(
            f"The test curves have {len(series.t)} times from {series.t[0]:g} to {series.t[-1]:g}, "
            f"but the model was fitted on {len(raw_t)} other times from {raw_t[0]:g} to {raw_t[-1]:g}."
        )

    def located(self, y: Any, t: Any) -> Located:
        return located_in_time(y, t, self.t[self.shown])

    def labelled(self, Y: Array) -> pd.DataFrame:
        return pd.DataFrame(Y, columns=pd.Index(self.t, name="time"))

    def coords(self, runs: Array, places: Array) -> dict[str, Array | None]:
        return {"run": runs, "time": places}

    def weighted_places(self, Y: Array, t: Any) -> tuple[Array, Array]:
        return (places := self.places(t)), np.full(len(places), 1 / len(places))


@dataclass(frozen=True)
class FieldLayout:
    """The outputs lie along one axis, less any that are masked."""

    fields: Fields

    @classmethod
    def read(cls, X: Any, Y: Any, usable: Array) -> tuple["FieldLayout", Array]:
        fields, values = learn_fields(X, Y, usable)
        return cls(fields), values

    @property
    def name(self) -> str:
        return self.fields.name

    @property
    def axis(self) -> Axis:
        return Axis("output", np.arange(len(self.fields.labels)), self.fields.labels, self.fields)

    @property
    def facts(self) -> dict[str, str]:
        masked = np.count_nonzero(~self.fields.kept)
        return {"outputs": f"{len(self.fields.labels):,}" + (f", and {masked:,} masked" if masked else "")}

    @property
    def are_fitted_apart(self) -> bool:
        labels = self.fields.labels
        return len(labels) <= (MOST_NAMED if labels.inferred_type == "string" else MOST_SEPARATE)

    def check(self, Y: Array, labels: Array) -> None:
        _refuse_empty_runs(missing := np.isnan(Y), labels)
        if missing.any():
            row, column = np.unravel_index(missing.argmax(), missing.shape)
            warn(
                option("Y")
                + f" has {missing.sum():,} NaN value(s) in outputs that other runs have, first in run {labels[row]} at "
                f"{self.fields.labels[[column]].tolist()[0]!r}. They are treated as gaps, and every run is used. "
                "Where NaN stands for a value, such as no ice, fill that in."
            )
        check_each_variable(self.fields, Y, labels)

    def limits(self, output_range: Any, Y: Array, labels: Array) -> Limits | None:
        return limits_of_fields(output_range, self.fields, Y, labels, self.are_fitted_apart)

    def averaged(self, Y: Array, power: int = 1) -> Array:
        return Y

    def read_noise(self, X: Any, noise: Any) -> Array:
        n_runs = len(as_table(X))
        if not isinstance(noise, dict) or max(map(np.ndim, noise.values()), default=0) > 1:
            return observed_fields(self.fields, X, noise, n_runs, allow_masked=True)
        variances = np.full((n_runs, len(self.fields.labels)), np.nan)
        for name, given in noise.items():
            by_run = check_variances(in_order_of(X, given, "noise"), n_runs, f"noise[{name!r}]")
            variances[:, self.fields.places(name)] = by_run[:, None]
        return variances

    def places(self, t: Any) -> Array:
        return self.fields.places(t)

    def observed(self, X: Any, y: Any, t: Any) -> Array:
        if t is not None:
            raise ValueError("t does not apply here: test outputs must hold all of the model's, with NaN for gaps.")
        values = observed_fields(self.fields, X, y, len(as_table(X)))
        check_each_variable(self.fields, values, row_labels(X, len(values)))
        return values

    def located(self, y: Any, t: Any) -> Located:
        return located_in_fields(self.fields, y, t)

    def labelled(self, Y: Array) -> Any:
        if len(lost := self.fields.labels[np.isnan(Y).all(axis=0)]):
            raise ValueError(f"A fold has no run with output {lost[0]!r}. Use more folds, or mask that output.")
        return self.fields.labelled(Y, np.arange(len(Y)))

    def coords(self, runs: Array, places: Array) -> dict[str, Array | None]:
        return {"run": None, "output": None}

    def weighted_places(self, Y: Array, t: Any) -> tuple[Array, Array]:
        """Each output counts in its own sds between the runs."""
        places = (asked := self.places(t))[:: 1 + len(asked) // _SOME_CELLS]
        precisions = 1 / np.maximum(np.nanvar(Y[:, places], axis=0), 1e-300)
        return places, np.where(varies(Y[:, places]), precisions, 0) / len(places)


def refuse_places(t: Any) -> None:
    if t is not None:
        raise ValueError("t applies only to a SplineEmulator, or to a MultiOutputEmulator's outputs.")


def _refuse_empty_runs(missing: Array, labels: Array, where: str = "") -> None:
    if len(empty := labels[missing.all(axis=1)]):
        raise ValueError(
            option("Y")
            + f" is all NaN for {len(empty)} run(s), first run {empty[0]}{where}. Drop them, with their inputs"
            + in_python(", or mark them in failed=")
            + "."
        )


def _are_same_times(given: Array, fitted: Array) -> bool:
    return given.shape == fitted.shape and bool(np.abs(given - fitted).max() <= 1e-9 * np.ptp(fitted))
