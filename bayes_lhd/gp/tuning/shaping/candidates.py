"""One shape fitted to some runs, with the figures that it is judged by."""

from dataclasses import dataclass, replace

import numpy as np

from .... import mixtures, warped_mixtures
from ...._runtime.types import Array
from ...._runtime.workers import SERIAL
from ....holdout import Holdout
from ....normals import Normals
from ...estimate.newton import Summit, climb
from ...estimate.shaped_evidence import Shaped, ShapedEvidence
from ...model.parameters import Specification
from ...model.runs import Runs
from ...predict.dense import DenseConditioner
from .scales import bent_output, with_output

_TOLERANCE = 0.5
_MOST_LEVERAGE = 0.9


@dataclass(frozen=True)
class Candidate:
    """`evidence` is Laplace's log p(y). The errors are held-out CRPS in the user's units, over y's sd.

    `error` takes the shape as given, and `refit_error` allows for each run's pull on it. `load` is the
    number of parameters that the runs settle, over the number of runs.
    """

    runs: Runs
    summit: Summit
    evidence: float
    error: float
    refit_error: float
    refit_rmse: float
    load: float

    @property
    def shaped(self) -> Shaped:
        return self.summit.shaped


def settled(runs: Runs, shaped: Shaped) -> tuple[Runs, Shaped]:
    """With any bend of the output moved into the runs' space."""
    if not shaped.output:
        return runs, shaped
    (centre, width), space = shaped.output, runs.space
    warp = bent_output(runs.y, space.y_shift + space.y_scale * centre, space.y_scale * width)
    return with_output(runs, warp), replace(shaped, output=None)


def crps(runs: Runs, rows: Array | slice, mean: Array, variance: Array) -> float:
    """Of normals in scaled units."""
    space, y = runs.space, runs.y[rows]
    normals = (space.y_shift + space.y_scale * mean)[None], space.y_scale * np.sqrt(variance)[None]
    found = warped_mixtures.crps(space.output_warp, y, *normals) if space.output_warp else mixtures.crps(y, *normals)
    return float(found.mean() / runs.y.std())


def _rmse(runs: Runs, mean: Array, variance: Array) -> float:
    space = runs.space
    normals = Normals(space.y_shift + space.y_scale * mean, space.y_scale**2 * variance, space.output_warp)
    return float(np.sqrt(np.square(normals.moments()[0] - runs.y).mean()) / runs.y.std())


@dataclass(frozen=True)
class Climber:
    """With `trials`, leave-one-out would be too kind, and they give the errors."""

    spec: Specification
    blur: float
    trials: list[Holdout]

    def density(self, runs: Runs, like: Shaped) -> ShapedEvidence:
        return ShapedEvidence(like, runs.scaled(slice(None)), self.spec, self.blur)

    def fit(self, runs: Runs, start: Shaped, most_steps: int) -> Candidate | None:
        density = self.density(runs, start)
        if (summit := climb(density, start, _TOLERANCE, most_steps)) is None:
            return None
        evidence = summit.value - np.linalg.slogdet(summit.slopes.curvature)[1] / 2 + runs.log_jacobian(slice(None))
        warped, shaped = settled(runs, summit.shaped)
        mean, variance, leverage = density.left_out(summit.slopes)
        y, growth = warped.response(slice(None)), 1 / (1 - np.clip(leverage, 0, _MOST_LEVERAGE))
        error = crps(warped, slice(None), mean, variance)
        refitted = y + (mean - y) * growth, variance * growth
        refit_error, refit_rmse = crps(warped, slice(None), *refitted), _rmse(warped, *refitted)
        if self.trials:
            harder = self._in_trials(warped, shaped)
            error, refit_error = harder, harder * refit_error / error
        return Candidate(
            runs, summit, float(evidence), error, refit_error, refit_rmse, density.determined(summit.slopes) / len(runs)
        )

    def _in_trials(self, runs: Runs, shaped: Shaped) -> float:
        conditioner = DenseConditioner(runs, shaped.kernel, [shaped.parameters])
        found = ((trial.rows, conditioner.held_out(trial, SERIAL)) for trial in self.trials)
        return float(np.linalg.norm([crps(runs, rows, moments.mean[0], moments.within) for rows, moments in found]))
