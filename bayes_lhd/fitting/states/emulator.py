"""Everything that a fitted emulator has learned, whatever its output."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..._runtime.caching import Cached
from ..._runtime.differences import STEP
from ..._runtime.types import Array
from ...data.ensemble import Ensemble
from ...data.inputs import Inputs
from ...data.outputs.layouts import Layout
from ...gp.estimate.sampling import Chains
from ...outputs.causal import CausalCurves
from ...outputs.failures import Failures
from ...outputs.fidelities import MultiFidelity, Part, Scaling
from ...outputs.forcing import Forcing, Series, coordinates
from ...outputs.predictor import Predictor
from ...outputs.separable import Prior
from ...outputs.separate import Single
from ...outputs.several_curves import SeveralCurves
from .gp import Fitted
from .problem import Problem


@dataclass(frozen=True)
class ThesisFit:
    """`free` names what was estimated; `drawn` holds the NUTS draws."""

    prior: Prior
    free: list[str]
    converged: bool
    drawn: list[Prior] = field(default_factory=list)
    chains: Chains | None = None


@dataclass(frozen=True)
class Cheaper:
    """The `emulator` of a cheaper level of fidelity, and the dearer level's own outputs `Y`, runs × places."""

    emulator: "FittedEmulator"
    scaling: Scaling
    Y: Array


@dataclass(frozen=True)
class FittedEmulator(Cached):
    """`columns` are the informative inputs, and `gps` the fits behind the predictor's.

    The `ensemble` is what was fitted. It is None for one value, whose GP holds the runs: there may be millions.
    Where that is only some of the runs that were given, `used` masks them.

    Beside a `cheaper` level of fidelity, all of these are of the discrepancy at this `level`.
    """

    inputs: Inputs
    columns: Array
    layout: Layout
    ensemble: Ensemble | None
    predictor: Predictor
    gps: list[Fitted]
    thesis: ThesisFit | None = None
    forcings: Sequence[Forcing] = ()
    used: Array | None = None
    failures: Failures | None = None
    level: str | None = None
    cheaper: Cheaper | None = None

    @property
    def levels(self) -> list["FittedEmulator"]:
        """From the cheapest to this."""
        return [*(self.cheaper.emulator.levels if self.cheaper else ()), self]

    @cached_property
    def combined(self) -> Predictor:
        """That of the output itself, which takes `coordinates`."""
        if not self.cheaper:
            return self.predictor
        cheap, inputs = self.cheaper.emulator, self.inputs
        return MultiFidelity(
            Part(cheap.combined, cheap.coordinates, cheap.runs.X),
            Part(self.predictor, self._own_coordinates, self.runs.X),
            self.cheaper.scaling,
            steps=STEP * (inputs.high - inputs.low) * (inputs.n_levels == 0),
        )

    def among_given(self, rows: Array) -> Array:
        """Rows of the runs that were fitted, as rows of the user's X."""
        return rows if self.used is None else np.flatnonzero(self.used)[rows]

    @cached_property
    def runs(self) -> Ensemble:
        runs = self._fitted_runs
        if not self.cheaper:
            return runs
        return replace(runs, Y=self.cheaper.Y if self.ensemble else self.cheaper.Y[runs.labels, 0])

    @property
    def _fitted_runs(self) -> Ensemble:
        if self.ensemble is not None:
            return self.ensemble
        runs = _runs_of(self.gps[0].problem)
        X = runs.X[:, : len(self.inputs.names)].copy() if self.forcings else runs.X
        for forcing in self.forcings:
            X[:, forcing.column] = forcing.codes[runs.labels]
        return replace(runs, X=X)

    @property
    def is_causal(self) -> bool:
        return isinstance(self.predictor, CausalCurves | SeveralCurves)

    def times_of(self, places: Array | None) -> Array | None:
        """How far each has seen the paths; None for outputs that see them whole."""
        if isinstance(self.predictor, SeveralCurves):
            return self.predictor.t[places]
        return places if self.is_causal else None

    @property
    def outliers(self) -> Array:
        """The rows of `runs` that any of the GPs set aside as such."""
        return np.flatnonzero(np.any([gp.outliers for gp in self.predictor.gps], axis=0))

    def without_tails(self) -> "FittedEmulator":
        cheaper = self.cheaper and replace(self.cheaper, emulator=self.cheaper.emulator.without_tails())
        return replace(self, predictor=self.predictor.without_tails(), cheaper=cheaper)

    def with_gp(self, gp: Fitted) -> "FittedEmulator":
        """For one value."""
        return replace(self, predictor=Single(gp.posterior), gps=[gp])

    def coordinates(self, X: Array, series: Series) -> Array:
        """A checked matrix, as the `combined` predictor takes it."""
        return X if self.cheaper else self._own_coordinates(X, series)

    def _own_coordinates(self, X: Array, series: Series) -> Array:
        if self.forcings and not self.is_causal:
            return coordinates(self.forcings, series, X)
        return thesis_coordinates(X, self.columns, self.inputs) if self.thesis else X


def _runs_of(problem: Problem) -> Ensemble:
    """Less merged repeats, with any set aside last, and labelled by their rows. A fixed nugget is known noise."""
    runs, noise = problem.runs.with_set_aside(), None
    if problem.spec.nugget is not None and not runs.has_learned_noise:
        stretch = runs.space.stretch(runs.y) if runs.noise else 1.0
        noise = runs.noise_of(slice(None)) * problem.spec.nugget * (runs.space.y_scale / stretch) ** 2
    return Ensemble(runs.X, runs.y, problem.all_rows, runs.groups, noise)


def thesis_coordinates(X: Array, columns: Array, inputs: Inputs) -> Array:
    """The thesis measures plain distances, which a copy of a column would stretch, so the others are zeroed.

    Each category moves to further columns, where its levels are 1 apart.
    """
    is_number = np.isin(np.arange(X.shape[1]), np.setdiff1d(columns, list(inputs.categories)))
    counts = {j: len(levels) for j, levels in inputs.categories.items() if j in columns}
    corners = [np.eye(count + 1)[np.minimum(X[:, j], count).astype(int)] / np.sqrt(2) for j, count in counts.items()]
    return np.hstack([np.where(is_number, X, 0.0), *corners])
