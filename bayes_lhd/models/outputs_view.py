"""The emulator of several outputs as an `Emulator`. Here the outputs always lie along one axis, less any masked."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._runtime.memory import require_memory
from .._runtime.types import Array
from ..data.field_values import check_each_variable, observed_fields, varies
from ..data.labels import as_table, row_labels
from ..data.observations import located_in_fields
from ..emulator.protocol import Axis, Emulator, Output, TrainingRuns, WarpCurve, as_emulator
from ..fitting.own_warps import check_against_warps, input_warps
from ..fitting.states.outputs import FittedOutputs
from ..fitting.structure_report import warp_curves
from ..gp.predict.draws import joint_covariance
from ..outputs.separate import Separate
from ..predictive.distribution import Predictive, predictive_of
from ..predictive.factored import Factored
from ..predictive.normals import Normals
from ..predictive.patchwork import Patchwork
from ..subsampling.holdout import Holdout
from .estimator import seeded_clone
from .view import View, groups_among, runs_of, whole_runs

_BLOCK_VALUES = 2**21
# So many of a map's cells stand for all in its covariance.
_SOME_CELLS = 200


@dataclass(frozen=True)
class OutputsView(View[FittedOutputs]):
    with_state: Callable[[FittedOutputs], Any]

    members = None
    refits_quickly = True

    @property
    def output(self) -> Output:
        fields = self.state.fields
        return Output(fields.name, Axis("output", np.arange(len(fields.labels)), fields.labels))

    @property
    def runs(self) -> TrainingRuns:
        return runs_of(self.state, self.state.Y)

    def warps(self) -> list[WarpCurve]:
        """The first output's, or the first factor's."""
        return warp_curves(self.state.gps[0]) if self.state.gps else []

    def places(self, t: Any) -> Array:
        return self.state.fields.places(t)

    def observed(self, X: Any, y: Any, t: Any = None) -> Array:
        if t is not None:
            raise ValueError("t does not apply here: test outputs must hold all of the model's, with NaN for gaps.")
        self.inputs.check_output_units(y)
        values = observed_fields(self.state.fields, X, y, len(as_table(X)))
        check_each_variable(self.state.fields, values, row_labels(X, len(values)))
        return values

    def located(self, y: Any, t: Any = None) -> tuple[Array, Array]:
        return located_in_fields(self.state.fields, y, t)

    def check(self, points: Array) -> None:
        self._checked(points)

    def _checked(self, X: Any) -> Array:
        points = self.inputs.check(self.inputs.as_given(X), type(self.model).__name__)
        check_against_warps(self.state.gps, points)
        return points

    def factored(self, t: Any = None, noise: bool = True) -> Factored:
        found = self.state.predictor.factored(self.places(t), noise, self.workers)
        return replace(found, warps=input_warps(self.state.gps))

    def _asked(self, X: Any, t: Any, copies: float) -> tuple[Array, Array]:
        """Checked points and places, if there is room for so many copies of a result."""
        points, places = self._checked(X), self.places(t)
        cells = len(self.state.fields.kept) if t is None else len(places)
        what = f"A result for {len(points):,} points × {cells:,} outputs"
        require_memory(copies * len(points) * cells, what, "Ask for fewer points or draws at a time.")
        return points, places

    def predict(self, X: Any, t: Any = None, return_std: bool = False) -> Any:
        points, places = self._asked(X, t, 4 if return_std else 2)
        mean = self.state.predictor.mean(points, places, self.workers)
        if not return_std:
            return mean
        sd, step = np.empty(mean.shape), max(_BLOCK_VALUES // (len(places) * self._n_components), 8)
        for start in range(0, len(points), step):
            sd[start : start + step] = self._at(points[start : start + step], places, True).std()
        return mean, sd

    def gradient(self, X: Any) -> Array:
        return self.state.predictor.gradient(*self._asked(X, None, 2 * len(self.inputs.names)), self.workers)

    @property
    def _n_components(self) -> int:
        own = self.state.predictor
        return own.outputs[0].posterior.n_components if isinstance(own, Separate) else own.n_components

    def predictive(self, X: Any, t: Any = None, noise: bool = True) -> Predictive:
        return self._at(*self._asked(X, t, 4 * self._n_components), noise)

    def _at(self, points: Array, places: Array, noise: bool) -> Predictive:
        own = self.state.predictor
        if isinstance(own, Separate):
            return _side_by_side([own.outputs[k].normals(points, noise, self.workers) for k in places])
        return predictive_of(own.at(points, places, noise, self.workers), dims=("run", "output"))

    def held_out(self, holdout: Holdout, noise: bool = True) -> Predictive:
        own, places = self.state.predictor, self.places(None)
        what = f"A result for {len(holdout.rows):,} runs × {len(places):,} outputs"
        require_memory(4.0 * self._n_components * len(holdout.rows) * len(places), what, "Use diagnostics.check.")
        if isinstance(own, Separate):
            return _side_by_side([each.held_out(holdout, self.state.X, noise, self.workers) for each in own.outputs])
        return predictive_of(own.held_out(holdout, places, noise, self.workers), dims=("run", "output"))

    def draws(self, X: Any, count: int, rng: np.random.Generator, t: Any = None, noise: bool = True) -> Array:
        points, places = self._asked(X, t, 5.0 * count)
        return self.state.predictor.draws(points, places, count, noise, rng, self.workers)

    def separate_draws(self, points: Array, rng: np.random.Generator, t: Any = None, noise: bool = True) -> Array:
        return self.state.predictor.separate_draws(*self._asked(points, t, 5), noise, rng, self.workers)

    def covariance(self, points: Array, noise: bool = False, between_members: bool = True) -> Array:
        """With each output in its own sds between the runs."""
        own, places = self.state.predictor, self.places(None)
        places = places[:: 1 + len(places) // _SOME_CELLS]
        variances = np.nanvar(self.state.Y[:, places], axis=0)
        weights = np.where(varies(self.state.Y[:, places]), 1 / np.maximum(variances, 1e-300), 0) / len(places)
        if isinstance(own, Separate):
            each = (
                joint_covariance(one.posterior, points, noise, between_members, self.workers) for one in own.outputs
            )
            return np.asarray(sum(weight * part for weight, part in zip(weights, each, strict=True)))
        design = own.basis(places).multiply(np.sqrt(weights * len(places))[:, None]).tocsr()  # type: ignore[attr-defined]
        nugget = (
            (self._at(points, places, True).var() - self._at(points, places, False).var()) @ weights if noise else 0
        )
        return own.coefficients[0].covariance(points, design, self.workers) + nugget * np.eye(len(points))

    def without_tails(self) -> Emulator:
        return as_emulator(self.with_state(replace(self.state, predictor=self.state.predictor.without_tails())))

    def holdouts(self, count: int, rng: np.random.Generator) -> list[Holdout]:
        return whole_runs(self.state, count, rng)

    def refit(self, rows: Array) -> Emulator:
        fields, Y = self.state.fields, self.state.Y[rows]
        if len(lost := fields.labels[np.isnan(Y).all(axis=0)]):
            raise ValueError(f"A fold has no run with output {lost[0]!r}. Use more folds, or mask that output.")
        X = self.inputs.labelled(self.runs.X[rows])
        fresh, groups = seeded_clone(self.model, self.inputs), groups_among(self.runs, rows)
        return as_emulator(fresh.fit(X, fields.labelled(Y, np.arange(len(Y))), **groups))


def _side_by_side(each: list[Normals]) -> Predictive:
    """A single output needs no patchwork, and keeps its warp for whoever reads its normals."""
    pieces = [predictive_of(own.mapped(lambda part: part[..., None])) for own in each]
    if len(pieces) == 1:
        return pieces[0]
    return Patchwork(pieces, list(np.arange(len(each))[:, None]), (len(each),), ("run", "output"), {})
