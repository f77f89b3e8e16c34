"""What predictions, draws and tuning ask of any way to condition on the runs."""

from typing import Protocol

import numpy as np

from ..._runtime.types import Array
from ..._runtime.workers import Workers
from ...subsampling.holdout import Holdout
from ..model.kernels import Correlation
from ..model.parameters import Parameters
from ..model.runs import Runs
from .local import LocalConditioner
from .moments import Moments
from .roots import DrawSettings, Root


class Conditioner(Protocol):
    """Everything is in scaled units, except X."""

    @property
    def runs(self) -> Runs: ...

    @property
    def kernel(self) -> Correlation: ...

    @property
    def components(self) -> list[Parameters]: ...

    @property
    def typical_components(self) -> list[Parameters]:
        """Those that use `kernel`, and so can be pooled."""

    @property
    def n_neighbors(self) -> int:
        """How many runs a prediction is given: the nearest, the inducing, all, or 0 for a component's subsample."""

    @property
    def local(self) -> LocalConditioner | None:
        """The part that conditions on neighbours, if there is one."""

    @property
    def block(self) -> int:
        """How many points to pass at a time."""

    @property
    def n_floats(self) -> float:
        """The memory that predicting takes."""

    def prepare(self, workers: Workers, with_variance: bool = True) -> None:
        """Build the factors or trees, so that tasks do not race to."""

    def moments(self, X: Array, with_variance: bool = True) -> Moments:
        """Without `with_variance`, only the average of the components' means is to be read."""

    def gradient(self, X: Array) -> Array:
        """Of that average, by X: points × inputs."""

    def stencil(self, X: Array) -> Moments:
        """`moments` at a stencil (see `differences`), to first order in its steps."""

    def held_out(self, holdout: Holdout, workers: Workers) -> Moments:
        """The moments at some runs, with the parameters as they are."""

    def shares_root(self, n_points: int, settings: DrawSettings) -> bool:
        """Whether one root serves every component."""

    def root(
        self, component: int, X: Array, settings: DrawSettings, rng: np.random.Generator, workers: Workers
    ) -> Root: ...
