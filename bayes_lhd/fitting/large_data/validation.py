"""Scoring a solver by its errors at held-out runs."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..._runtime.types import Array
from ..._runtime.workers import Workers
from ...gp.model.kernels import Correlation
from ...gp.model.parameters import Parameters
from ...gp.model.runs import Runs
from ...gp.predict.inducing import InducingPoints
from ...gp.predict.local_kriging import block_size, krige
from ...gp.predict.neighbourhoods import FADING, Near, Neighbourhood
from ...subsampling.holdout import Holdout

# Squared errors would let a few held-out runs decide; absolute ones would ignore the worst.
_POWER = 1.5


@dataclass(frozen=True)
class Validation:
    """An error is given for each of the `holdouts`, since wider gaps have larger ones."""

    holdouts: list[Holdout]
    workers: Workers

    def first(self, count: int) -> "Validation":
        holdouts = [holdout.at(slice(count // len(self.holdouts))) for holdout in self.holdouts]
        return Validation(holdouts, self.workers)

    def of_inducing(self, inducing: InducingPoints) -> Array:
        return self._errors(
            inducing.runs, [inducing.held_out_means(holdout, self.workers) for holdout in self.holdouts]
        )

    def of_neighbours(
        self, runs: Runs, kernel: Correlation, parameters: Parameters, nearest: list[Near], k: int
    ) -> Array:
        task, block = partial(_local_means, runs, kernel, parameters), block_size(runs, k)
        over_rows = partial(self.workers.over_rows, task, block=block, label="Cross-validating")
        return self._errors(
            runs, [over_rows(h.rows, *near.first(k)) for h, near in zip(self.holdouts, nearest, strict=True)]
        )

    def _errors(self, runs: Runs, means: list[Array]) -> Array:
        """In sds of y, whatever its warp. A run that is known to be noisy says little of the emulator."""
        errors, known = [], replace(runs, noise=None) if runs.has_learned_noise else runs
        for holdout, mean in zip(self.holdouts, means, strict=True):
            y = runs.y[holdout.rows]
            sizes = (
                np.abs(runs.space.output_at(mean) - y) / np.sqrt(known.noise_of(holdout.rows) + 1e-4) / (y.std() or 1)
            )
            errors.append(np.mean(sizes**_POWER) ** (1 / _POWER))
        return np.array(errors) + 1e-4 * max(errors) + 1e-300  # errors negligible beside the others' count for little


def ratio(errors: Array, others: Array) -> float:
    return float(np.exp(np.log(errors / others).mean()))


def _local_means(runs: Runs, kernel: Correlation, parameters: Parameters, rows: Array, *near: Array) -> Array:
    around = Neighbourhood.of(Near(*near), FADING)
    return krige(runs, kernel, [parameters], runs.X[rows], around, ordinary=True).mean[0]
