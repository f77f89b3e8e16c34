"""What checks, sensitivity, calibration, designs and plots may ask of a fitted model.

A model answers through `__emulator__()`, which keeps these names out of its public interface.
"""

import warnings
from typing import Any, NamedTuple, Protocol

import numpy as np

from .._runtime.checks import warn
from .._runtime.types import Array
from ..data.inputs import Inputs
from ..data.outputs.layouts import Axis as Axis
from ..data.outputs.observations import Located
from ..predictive.distribution import Predictive
from ..predictive.factored import Factored
from ..subsampling.holdout import Holdout

_NOTABLE_FAILURES = 0.01
_BLOCK_VALUES = 2**15


class Output(NamedTuple):
    """`axis` is what a run's output lies along, or None for one value per run."""

    name: str
    axis: Axis | None = None


class TrainingRuns(NamedTuple):
    """The runs in use. Repeats may be merged, so `positions` has their rows among the `n_given`.

    `noise` holds their variances, where the user gave one for each. Predictions then hold no noise. `groups` holds
    the codes of any that the fit was given, and `outliers` the rows here of the runs that it set aside as such.
    """

    X: Array
    y: Array
    positions: Array
    n_given: int
    labels: Array
    noise: Array | None = None
    groups: Array | None = None
    outliers: Array = np.empty(0, dtype=int)
    # The inputs of the runs that failed, and of those at the cheapest level of fidelity.
    failed: Array | None = None
    cheapest: Array | None = None


class WarpCurve(NamedTuple):
    """An input's or the output's `values` across the runs' range, and what they become, from 0 to 1."""

    name: str
    values: Array
    warped: Array
    is_output: bool


class Members(Protocol):
    """The subsample fits behind a mixture."""

    @property
    def inputs(self) -> Inputs:
        """Theirs, in which filters stand for any series."""

    @property
    def term_names(self) -> list[str]: ...

    @property
    def count(self) -> int:
        """How many share out the mixture's components, in order; or 0 where those are not theirs."""

    def estimates(self) -> dict[str, Array]:
        """By parameter, a row per member in the user's units, with NaN where it identified nothing."""

    def selection_frequency(self) -> Array | None:
        """By trend term, or None without a penalty."""

    def plug_in(self) -> "Emulator":
        """One pooled parameter set given all the runs, with the model's own variance."""


class Emulator(Protocol):
    """X and y come as a user gives them, and `points` as a checked matrix. Predictions take a table or `points`.

    `t` picks places along the output's axis, as the user names them; None is all of them, and the only value where
    there is no axis. `places` turns it into the axis's values, and `Axis.index` turns those back.
    """

    @property
    def inputs(self) -> Inputs: ...

    @property
    def output(self) -> Output: ...

    @property
    def runs(self) -> TrainingRuns: ...

    @property
    def members(self) -> Members | None: ...

    def __emulator__(self) -> "Emulator": ...

    def warps(self) -> list[WarpCurve]: ...

    def points(self, X: Any) -> Array: ...

    def with_paths_of(self, inputs: Inputs) -> "Emulator":
        """One whose `points` may stand for any paths that these inputs were widened by."""

    def places(self, t: Any) -> Array | None: ...

    def observed(self, X: Any, y: Any, t: Any = None) -> Array:
        """Test outputs, in the order of X and at the places of `output`."""

    def located(self, y: Any, t: Any = None) -> Located:
        """One run's values at some places, flattened as they are given, and those places. NaN marks a masked cell."""

    def check(self, points: Array, t: Any = None) -> None:
        """Warn of points, or refuse them, as `predict` does."""

    def factored(self, t: Any = None, noise: bool = True) -> Factored:
        """The joint normal over the places, at any one point."""

    def predict(self, X: Any, t: Any = None, return_std: bool = False) -> Any: ...

    def predictive(self, X: Any, t: Any = None, noise: bool = True) -> Predictive: ...

    def draws(self, X: Any, count: int, rng: np.random.Generator, t: Any = None, noise: bool = True) -> Array:
        """Joint draws: count × points, × places if there are any."""

    def separate_draws(self, points: Array, rng: np.random.Generator, t: Any = None, noise: bool = True) -> Array:
        """One draw at each point, joint over any places, and independent of the other points'."""

    def covariance(self, points: Array, noise: bool = False, between_members: bool = True, t: Any = None) -> Array:
        """points × points, averaged over the places."""

    @property
    def has_failures(self) -> bool:
        """Whether the fit was told which runs failed."""

    def failure_probability(self, X: Any) -> Array: ...

    def without_tails(self) -> "Emulator":
        """A learned tail widens a whole draw at once, where real errors are large only in places."""

    def holdouts(self, count: int, rng: np.random.Generator) -> list[Holdout]:
        """The way to hide up to `count` of `runs` that most resembles use, and then any of whole levels besides."""

    def held_out(self, holdout: Holdout, noise: bool = True) -> Predictive:
        """The predictive at some of `runs`, at the fitted parameters."""

    @property
    def refits_quickly(self) -> bool: ...

    def refit(self, rows: Array) -> "Emulator":
        """A fit with the same options to some of `runs`."""


def with_points(emulator: Emulator, X: Any) -> tuple[Emulator, Array]:
    """X as `points`, and the emulator that knows their paths."""
    if not emulator.inputs.series:
        return emulator, emulator.points(X)
    inputs, points = emulator.inputs.widened(X, "the model")
    return emulator.with_paths_of(inputs), points


def chance_above(emulator: Emulator, points: Array, values: Any, t: Any, noise: bool) -> Array:
    """points × places, with one value for all the places or one for each."""
    size = _BLOCK_VALUES // (1 if (places := emulator.places(t)) is None else len(places))
    blocks = (emulator.predictive(points[start : start + size], t, noise) for start in range(0, len(points), size))
    by_block = (block.cdf(np.broadcast_to(values, block.shape)).reshape(block.shape[0], -1) for block in blocks)
    return np.clip(1 - np.vstack(list(by_block)), 0, 1)


def failure_share(emulator: Emulator, points: Array) -> float | None:
    """Of points that have been checked."""
    if not emulator.has_failures:
        return None
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return float(emulator.failure_probability(points).mean())


def warn_of_failures(share: float | None) -> None:
    if share is not None and share >= _NOTABLE_FAILURES:
        warn(
            f"The simulator is expected to fail at {share:.1%} of these draws. They are kept, with the output that the "
            "runs which did not fail suggest."
        )


def is_emulator(model: Any) -> bool:
    return hasattr(type(model), "__emulator__")


def as_emulator(model: Any) -> Emulator:
    if not is_emulator(model):
        raise ValueError(f"Expected a fitted model, such as LHDGP().fit(X, y); got {type(model).__name__}.")
    return model.__emulator__()
