"""What the models' views as an `Emulator` share."""

from dataclasses import dataclass
from typing import Any, Generic, Self, TypeVar

import numpy as np

from .._runtime.types import Array
from .._runtime.workers import Workers
from ..data.inputs import Inputs
from ..fitting.curve_widths import unit_search
from ..fitting.splitter import Splitter
from ..fitting.states.curves import FittedSpline
from ..fitting.states.gp import Fitted
from ..fitting.states.outputs import FittedOutputs
from ..holdout import Holdout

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


def whole_runs(state: FittedSpline | FittedOutputs, count: int, rng: np.random.Generator) -> list[Holdout]:
    """What to hold out, where several GPs share the runs."""
    search = unit_search(state.X, state.columns, state.inputs.n_levels)
    return Splitter.of(search.runs).like_use(search, count, rng)
