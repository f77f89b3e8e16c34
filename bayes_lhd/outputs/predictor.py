"""What predicts a run's whole output: GPs, and the basis that combines them."""

from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np

from .._runtime.memory import require_memory
from .._runtime.messages import option
from .._runtime.types import Array
from .._runtime.workers import Workers
from ..predictive.factored import Factored
from ..predictive.normals import Normals
from ..subsampling.holdout import Holdout
from .forcing import Series
from .output_gp import OutputGP


@dataclass(frozen=True)
class Request:
    """A checked matrix of points, and the places along the output, or None where that is one value.

    `series` has the paths behind any codes that are left in X.
    """

    X: Array
    places: Any
    workers: Workers
    noise: bool = True
    series: Series = field(default_factory=dict)

    def at(self, rows: Array | slice) -> "Request":
        return replace(self, X=self.X[rows])

    def require_room(self, copies: float, remedy: str, work: str = "A result") -> None:
        count = 1 if self.places is None else len(self.places)
        size = f"{len(self.X):,} points" + ("" if self.places is None else f" × {count:,} values")
        require_memory(copies * len(self.X) * count, f"{work} at {size}", remedy)

    def require_room_for_draws(self, count: int, copies: float) -> None:
        self.require_room(
            copies, "Lower " + option("draws") + ", or ask for fewer points at a time.", f"Making {count:,} draws"
        )


class Predictor(Protocol):
    """Results are points × places, or have a value per point where the output is one value."""

    @property
    def n_components(self) -> int:
        """Of its mixture."""

    @property
    def gps(self) -> list[OutputGP]:
        """Those that were fitted to the runs."""

    def mean(self, request: Request) -> Array: ...

    def mean_and_sd(self, request: Request) -> tuple[Array, Array]: ...

    def gradient(self, request: Request) -> Array:
        """Of the mean, with a last axis for the inputs."""

    def mixture(self, request: Request) -> list[Normals]:
        """One for all the places, or one for each."""

    def held_out(self, request: Request, holdout: Holdout, run_noise: Array | None) -> list[Normals]:
        """The same at some runs, which are the request's points and have any known `run_noise`."""

    def draws(self, request: Request, count: int, rng: np.random.Generator) -> Array:
        """Joint over the points and the places, along a first axis."""

    def separate_draws(self, request: Request, rng: np.random.Generator) -> Array:
        """One at each point, joint over the places, and independent of the other points'."""

    def covariance(self, request: Request, weights: Any, between_members: bool) -> Array:
        """points × points, summed over the places with these weights."""

    def factored(self, request: Request) -> Factored:
        """For any points, and not only the request's."""

    def without_tails(self) -> "Predictor": ...
