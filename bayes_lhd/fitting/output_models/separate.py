"""A GP for one value, or for each of a few outputs."""

from dataclasses import dataclass, replace
from functools import partial
from itertools import repeat

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ..._runtime.checks import generator
from ..._runtime.types import Array, Seed
from ..._runtime.workers import SERIAL, Workers, one_blas_thread
from ...data.ensemble import Ensemble
from ...data.outputs.field_values import varies
from ...outputs.output_gp import OutputGP
from ...outputs.separate import Separate, Single, symmetric_root
from ...subsampling.holdout import Holdout
from ..exact import fit_exact
from ..options import ModelOptions, SubsampleOptions
from ..pipeline import fit_mixture
from ..posing import pose, positions_in
from ..states.gp import Fitted
from ..states.problem import Problem
from .task import OutputFit, OutputModel, Task
from .widths import VALIDATION_RUNS


@dataclass(frozen=True)
class SeparateGPs(OutputModel):
    """Each is a mixture of `subsamples`' members; or without those exact, with any bootstrap."""

    options: ModelOptions
    subsamples: SubsampleOptions | None
    n_bootstrap: int = 0

    @property
    def names_kernel(self) -> bool:  # type: ignore[override]
        return self.options.kernel != "auto"

    @property
    def has_kernel_function(self) -> bool:  # type: ignore[override]
        return callable(self.options.kernel)

    @property
    def has_function(self) -> bool:  # type: ignore[override]
        return self.options.has_user_function

    @property
    def seeks_limits(self) -> bool:  # type: ignore[override]
        return self.options.leaves_the_structure_open

    @property
    def unsuited_to_differences(self) -> str:  # type: ignore[override]
        if self.options.warp_output in ("log", "logit"):
            return "a named output warp, since the levels' difference has either sign. Transform y yourself"
        return "a kernel or trend function" * self.has_function

    def fit(self, task: Task) -> OutputFit:
        if task.layout.axis:
            return self._fit_several(task, task.layout.axis.index(task.layout.axis.values).tolist())
        gp = self._fit_gp(self._problem(task, task.runs, task.layout.name), task)
        return OutputFit(Single(gp.posterior), [gp])

    def _problem(self, task: Task, runs: Ensemble, name: str) -> Problem:
        shrinks = self.subsamples is not None and self.subsamples.automatic_neighbours
        return pose(self.options, task.inputs, task.columns, runs, name, shrinks_slopes=shrinks)

    def _fit_gp(self, problem: Problem, task: Task) -> Fitted:
        if self.subsamples is None:
            gp = fit_exact(problem, self.options, self.n_bootstrap, task.random_state, task.workers)
        else:
            gp = fit_mixture(
                problem,
                self.options,
                self.subsamples,
                settings=task.settings,
                rng=generator(task.random_state),
                workers=task.workers,
                limits=task.limits,
            )
        return task.with_novelty(gp)

    def _fit_several(self, task: Task, names: list[str]) -> OutputFit:
        runs, seen = task.runs, [np.flatnonzero(~np.isnan(y)) for y in task.runs.Y.T]
        problems = [self._problem(task, _one_output(runs, k, seen[k], name), str(name)) for k, name in enumerate(names)]
        # One seed for all makes each fit that of LHDGP, and gives outputs that are alike the same mixture.
        seed = _as_integer(task.random_state)
        shared = replace(task, random_state=seed, workers=SERIAL if len(names) > 1 else task.workers)
        limits = task.limits.by_output(len(names)) if task.limits else repeat(None)
        jobs = [
            partial(self._fit_gp, problem, replace(shared, limits=ends))
            for problem, ends in zip(problems, limits, strict=False)
        ]
        fits, gps = task.workers.run(jobs, "Fitting outputs"), []
        for fit, problem, rows in zip(fits, problems, seen, strict=True):
            positions = np.full(len(runs), -1)
            positions[rows] = positions_in(problem, runs.X[rows])
            gps.append(OutputGP(fit.posterior, positions))
        with one_blas_thread():
            return OutputFit(Separate(gps, _mixing(gps, runs, generator(seed), task.workers)), fits)


def _as_integer(seed: Seed) -> int:
    return int(seed or 0) if isinstance(seed, int | np.integer | None) else int(generator(seed).integers(2**32))


def _one_output(runs: Ensemble, column: int, rows: Array, name: str) -> Ensemble:
    if len(rows) < 3:
        raise ValueError(f"Too few runs: output {name!r} has values in {len(rows)}, and a GP needs at least 3.")
    if runs.groups is not None and np.ptp(runs.groups[rows]) == 0:
        raise ValueError(f"Output {name!r} has values in a single group, so nothing shows how a new one would differ.")
    return replace(runs, Y=runs.Y[:, column], noise=None if runs.noise is None else runs.noise[:, column]).only(rows)


def _mixing(gps: list[OutputGP], runs: Ensemble, rng: np.random.Generator, workers: Workers) -> Array:
    """From the normal scores of the held-out errors, which one wild run cannot sway."""
    rows, scores = np.sort(rng.permutation(len(runs))[:VALIDATION_RUNS]), []
    for gp, y in zip(gps, runs.Y.T, strict=True):
        means, variances, _, limits = gp.normals(gp.held_out(Holdout(rows), workers, runs.X[rows]), noise=True)
        seen = np.where(limits.sides(y[rows]), np.nan, y[rows]) if limits else y[rows]
        errors = gp.posterior.runs.space.warped(seen) - means.mean(axis=0)
        scores.append(errors / np.sqrt(variances.mean(axis=0) + means.var(axis=0) + 1e-300) * varies(y))
    table = pd.DataFrame(np.transpose(scores))
    correlation = ndtri((table.rank() - 0.5) / table.count()).corr(min_periods=5).fillna(0).to_numpy()
    return symmetric_root(np.where(np.eye(len(gps)), 1.0, correlation))
