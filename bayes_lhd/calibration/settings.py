"""`at=`: observations that were each made at known settings of some inputs, the *control* inputs."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._runtime.differences import STENCIL_STEP, STEP
from .._runtime.types import Array
from ..data.categories import matched_names
from ..data.inputs import Inputs
from ..data.labels import as_table, in_order_of
from ..data.series_inputs import as_inputs
from ..data.units import require_same_units, units_of_columns
from ..distributions.derived import Derived
from ..emulator.protocol import Axis, Emulator, Output, TrainingRuns
from ..predictive.distribution import Predictive
from ..predictive.factored import Factored
from ..predictive.warps import Warp

# The correlation between the settings' errors is the mean of that at so many values of the other inputs.
_REFERENCE_POINTS = 6
_BLOCK_POINTS = 2**15
MOST_SETTINGS = 2500
_SEQUENCES = list | range | np.ndarray | pd.Index | pd.Series
# Their errors are held in so many factors. The rest is taken as independent, and as the same at every point.
_MOST_FACTORS = 48


@dataclass(frozen=True)
class KnownSettings:
    """A row of `values` for each observed value, in the emulator's `columns`; and its place along any axis.

    `axes` are the emulator's inputs, with any levels or paths that these add.
    """

    axes: Inputs
    columns: list[int]
    values: Array
    places: Array | None

    @classmethod
    def read(cls, emulator: Emulator, at: Any, t: Any, columns: list[int] | None = None) -> "KnownSettings":
        """With `columns`, those are the control inputs, in that order. One row serves all of `t`."""
        inputs, table = emulator.inputs, as_settings(at, emulator.inputs, columns)
        t = in_order_of(table, t, "t", "at") if isinstance(t, pd.Series) else t
        table = table.iloc[[0] * np.size(t)] if len(table) == 1 and isinstance(t, _SEQUENCES) else table
        require_same_units(inputs.units, units_of_columns(at), "the runs", "at")
        names = [
            inputs.names[name] if isinstance(name, int) and 0 <= name < len(inputs.names) else str(name)
            for name in table
        ]
        found = matched_names(inputs.names, names)
        if columns and (calibrated := [inputs.names[j] for j in found if j not in (*columns, *inputs.ids)]):
            raise ValueError(f"at has the calibrated input(s) {calibrated}. Leave them out, or use project.")
        if columns is None and (unknown := [name for k, name in enumerate(names) if k not in found.values()]):
            raise ValueError(f"at has the column(s) {unknown}, which are not inputs. The model has {inputs.names}.")
        if missing := [inputs.names[j] for j in columns or () if j not in found]:
            raise ValueError(f"at lacks the control input(s) {missing}. It has {names}.")
        found = {j: found[j] for j in columns or sorted(found, key=found.__getitem__)}
        if len(found) + len(set(inputs.ids) - set(found)) == len(inputs.names):
            raise ValueError("at gives every input a setting, which leaves none to calibrate.")
        if gaps := [inputs.names[j] for j, k in found.items() if table.iloc[:, k].isna().any()]:
            raise ValueError(f"at has gaps in {gaps}. Every observed value needs a setting of each control input.")
        whole = pd.DataFrame(inputs.labelled(np.repeat(emulator.runs.X[:1], len(table), axis=0))).set_axis(
            inputs.names, axis=1
        )
        axes, points = inputs.widened(
            whole.assign(**{inputs.names[j]: table.iloc[:, k].to_numpy() for j, k in found.items()}), "the model"
        )
        return cls(axes, list(found), points[:, list(found)], _places(emulator, t, len(table)))

    def at(self, rows: Array) -> "KnownSettings":
        return replace(self, values=self.values[rows], places=None if self.places is None else self.places[rows])

    @property
    def names(self) -> list[str]:
        return [self.axes.names[j] for j in self.columns]


def as_settings(at: Any, inputs: Inputs, columns: list[int] | None) -> pd.DataFrame:
    if isinstance(table := as_table(at), pd.Series) and table.name is not None:
        table = table.to_frame()
    if isinstance(table, Mapping):
        table = as_inputs(table)
    if (
        not isinstance(table, pd.DataFrame)
        and columns
        and np.size(table)
        and (np.shape(table)[1:] or (1,)) == (len(columns),)
    ):
        table = pd.DataFrame(np.reshape(table, (-1, len(columns))), columns=columns)
    if not isinstance(table, pd.DataFrame) or not table.size:
        raise ValueError(
            "at must be a table or a dict, with a row for each value, and a column for each input whose setting is "
            f"known, named as one of {inputs.names}."
        )
    return table


def _places(emulator: Emulator, t: Any, count: int) -> Array | None:
    if emulator.output.axis and t is None:
        raise ValueError("With at, this model needs t: the time or output of all the values, or of each.")
    if (places := emulator.places(t)) is None:
        return None
    if len(places) not in (1, count):
        raise ValueError(f"at has {count:,} rows, but t has {len(places):,} entries. Give one, or one for each row.")
    return np.resize(places, count)


@dataclass(frozen=True, eq=False)
class AtSettings:
    """An emulator of the other inputs, whose outputs are the `whole` one's at each row of the `settings`.

    It answers what a calibration asks of an `Emulator`.
    """

    whole: Emulator
    settings: KnownSettings

    @cached_property
    def _free(self) -> list[int]:
        return [j for j in range(len(self.whole.inputs.names)) if j not in self.settings.columns]

    @cached_property
    def inputs(self) -> Inputs:
        """They have names, since their positions have changed."""
        whole, at = self.whole.inputs, {j: k for k, j in enumerate(self._free)}
        relations = tuple(r for r in whole.relations if {r.column, *r.sources} <= set(at))
        kept = Derived(
            relations, conditions=tuple(c for c in whole.conditions if {c.column, c.switch} <= set(at))
        ).renumbered(at)
        two_levels = [at[j] for j in whole.two_levels if j in at]
        return replace(
            whole.only(self._free),
            named=True,
            relations=kept.relations,
            conditions=kept.conditions,
            two_levels=two_levels,
            units=whole.units,
        )

    @property
    def output(self) -> Output:
        rows = pd.RangeIndex(len(self.settings.values), name="observation")
        return Output(self.whole.output.name, Axis("observation", rows.to_numpy(), rows))

    @cached_property
    def runs(self) -> TrainingRuns:
        """Some of the runs' values of these inputs, and what the emulator gives for them."""
        X = self.whole.runs.X if self.whole.runs.cheapest is None else self.whole.runs.cheapest
        rows = np.arange(len(X := X[:: 1 + len(X) // 200, self._free]))
        return TrainingRuns(X, self._moments(X)[0][:, self._distinct[1]], rows, len(X), rows)

    @property
    def has_failures(self) -> bool:
        return self.whole.has_failures

    def failure_probability(self, points: Array) -> Array:
        return self.whole.failure_probability(self._crossed(points)).reshape(len(points), -1).mean(axis=1)

    def with_paths_of(self, inputs: Inputs) -> "AtSettings":
        return replace(self, whole=self.whole.with_paths_of(inputs))

    def points(self, X: Any) -> Array:
        return self.inputs.matrix(X, "the model")

    def places(self, t: Any) -> Array:
        return np.arange(len(self.settings.values)) if t is None else np.ravel(t).astype(int)

    def check(self, points: Array, t: Any = None) -> None:
        """Each input's extremes show what all the points would."""
        self.inputs.check(points)
        extremes = points[np.unique([points.argmin(axis=0), points.argmax(axis=0)])]
        self.whole.check(self._crossed(extremes), self._t)

    @cached_property
    def _distinct(self) -> tuple[Array, Array]:
        """The first row of each different setting and place, and each row's among those."""
        settings = self.settings
        keys = settings.values if settings.places is None else np.column_stack([settings.values, settings.places])
        _, firsts, back = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        return firsts, back.ravel()

    @cached_property
    def _grid(self) -> tuple[Array, Array, Array | None, Array]:
        """The different settings, and each distinct row's; and the same for the places."""
        firsts, places = self._distinct[0], self.settings.places
        values, rows = np.unique(self.settings.values[firsts], axis=0, return_inverse=True)
        times, columns = (None, 0 * firsts) if places is None else np.unique(places[firsts], return_inverse=True)
        return values, rows.ravel(), times, columns

    @property
    def _t(self) -> Any:
        axis, places = self.whole.output.axis, self._grid[2]
        return None if axis is None or places is None else axis.index(places)

    @cached_property
    def _inner(self) -> Factored:
        return self.whole.factored(self._t)

    @property
    def control_warps(self) -> dict[int, Warp]:
        return {self.settings.columns.index(j): warp for j, warp in self._inner.warps if j in self.settings.columns}

    def _crossed(self, points: Array) -> Array:
        crossed = np.empty((len(points), len(self._grid[0]), len(self.whole.inputs.names)))
        crossed[..., self._free], crossed[..., self.settings.columns] = points[:, None], self._grid[0]
        return crossed.reshape(-1, crossed.shape[-1])

    def _moments(self, points: Array) -> Array:
        """The mean and the variance, each points × distinct rows."""
        values, rows, _, columns = self._grid
        blocks = np.array_split(points, min(1 + len(points) * len(values) // _BLOCK_POINTS, len(points)))
        moments = (
            np.reshape(self._inner.moments(self._crossed(block), False), (2, len(block), len(values), -1))
            for block in blocks
        )
        return np.concatenate([block[:, :, rows, columns] for block in moments], axis=1)

    @cached_property
    def _reference(self) -> Array:
        X = self.runs.X
        return X[:: 1 + len(X) // _REFERENCE_POINTS]

    @cached_property
    def _factors(self) -> tuple[Array, Array, Array]:
        """Their shapes, a root of the correlation, and the variances that those leave out."""
        sds = np.sqrt(self._moments(self._reference)[1].mean(axis=0))
        values, vectors = np.linalg.eigh(self._correlation)
        root = (vectors * np.sqrt(np.maximum(values, 0)))[:, -_MOST_FACTORS:]
        shapes = np.eye(len(sds)) if len(sds) <= _MOST_FACTORS else np.linalg.qr(sds[:, None] * root)[0].T
        return shapes, root, np.square(sds) * np.maximum(1 - np.square(root).sum(axis=1), 0)

    @cached_property
    def _correlation(self) -> Array:
        """Between the errors at the distinct rows: that between their settings, times that between their places."""
        points, (_, rows, _, columns), inner = self._reference, self._grid, self._inner
        between_settings = sum(
            _as_correlation(self.whole.covariance(self._crossed(point[None]), True, t=self._t)) for point in points
        )
        within = inner.errors.T @ inner.scores(self._crossed(points), False)[1].mean(axis=0) @ inner.errors
        between_places = _as_correlation(within + inner.noise_shapes.T @ inner.noise_shapes + np.diag(inner.white))
        return between_settings[np.ix_(rows, rows)] / len(points) * between_places[np.ix_(columns, columns)]  # type: ignore[index]

    def _scores(self, X: Array, is_stencil: bool) -> tuple[Array, Array]:
        """A stencil of all the settings at once is not linearised, so its steps are lengthened to outgrow rounding."""
        stretch = STEP / STENCIL_STEP if is_stencil else 1.0
        mean, variance = self._moments(X[0] + stretch * (X - X[0]) if is_stencil else X)
        mean, sd = (part[0] + (part - part[0]) / stretch if is_stencil else part for part in (mean, np.sqrt(variance)))
        shapes, root, _ = self._factors
        roots = np.array([shapes * row @ root for row in sd])
        return mean, roots @ roots.mT

    def factored(self, t: Any = None, noise: bool = True) -> Factored:
        """Replicates share their mean and their error."""
        columns, at = self._distinct[1][self.places(t)], {j: k for k, j in enumerate(self._free)}
        errors, _, white = self._factors
        return Factored(
            np.zeros(len(columns)),
            np.eye(len(white))[:, columns],
            errors=errors[:, columns],
            noise_shapes=errors[:0, columns],
            white=white[columns],
            scores=self._scores,
            warps=tuple((at[j], warp) for j, warp in self._inner.warps if j in at),
        )

    def predictive(self, points: Array, t: Any = None, noise: bool = True) -> Predictive:
        mean, variance = self._moments(points)[:, :, self._distinct[1][self.places(t)]]
        return Predictive(mean[None], variance[None])

    def separate_draws(self, points: Array, rng: np.random.Generator, t: Any = None, noise: bool = True) -> Array:
        mean, variance = self._moments(points)
        errors = rng.multivariate_normal(
            np.zeros(mean.shape[1]), self._correlation, len(points), check_valid="ignore", method="eigh"
        )
        return (mean + np.sqrt(variance) * errors)[:, self._distinct[1][self.places(t)]]


def _as_correlation(covariance: Array) -> Array:
    sds = np.sqrt(covariance.diagonal()) + 1e-150
    correlation = covariance / sds / sds[:, None]
    np.fill_diagonal(correlation, 1)
    return correlation
