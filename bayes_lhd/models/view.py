"""What the models' views as an `Emulator` share."""

from dataclasses import dataclass
from typing import Any, Generic, Self, TypeVar

import numpy as np

from .._runtime.types import Array
from .._runtime.workers import Workers
from ..data.inputs import Inputs
from ..emulator.protocol import TrainingRuns
from ..fitting.curve_widths import unit_search
from ..fitting.splitter import Splitter
from ..fitting.states.curves import FittedSpline
from ..fitting.states.gp import Fitted
from ..fitting.states.outputs import FittedOutputs
from ..outputs.separate import Separate
from ..subsampling.holdout import Holdout

State = TypeVar("State", Fitted, FittedSpline, FittedOutputs)


@dataclass(frozen=True)
class View(Generic[State]):
    model: Any
    state: State
    workers: Workers

    def __emulator__(self) -> Self:
        return self

    @property
    def inputs(self) -> Inputs:
        return self.state.inputs

    def points(self, X: Any) -> Array:
        return self.inputs.matrix(X, type(self.model).__name__)


def groups_among(runs: TrainingRuns, rows: Array) -> dict[str, Array]:
    """For a refit, unless it has only one."""
    return {} if runs.groups is None or np.ptp(runs.groups[rows]) == 0 else {"groups": runs.groups[rows]}


def outlying_runs(state: FittedSpline | FittedOutputs) -> Array:
    """For any of the GPs."""
    predictor = state.forecast if isinstance(state, FittedSpline) else state.predictor
    gps = predictor.outputs if isinstance(predictor, Separate) else getattr(predictor.coefficients[0], "factors", [])
    return np.flatnonzero(np.any([gp.posterior.runs.are_outliers(gp.positions) for gp in gps], axis=0))


def runs_of(state: FittedSpline | FittedOutputs, Y: Array) -> TrainingRuns:
    n = len(state.X)
    return TrainingRuns(state.X, Y, np.arange(n), n, state.run_labels, None, state.groups, outlying_runs(state))


def whole_runs(state: FittedSpline | FittedOutputs, count: int, rng: np.random.Generator) -> list[Holdout]:
    """What to hold out, where several GPs share the runs."""
    search = unit_search(state.X, state.columns, state.inputs.n_levels, state.groups)
    return Splitter.of(search.runs).like_use(search, count, rng)
