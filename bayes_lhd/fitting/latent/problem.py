"""A problem whose outputs a plain GP can describe, and the variance that this leaves for the calibration to add."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.spatial import cKDTree

from ..._runtime.types import Array
from ..._runtime.workers import Workers
from ...gp.model.runs import Runs, SetAside
from ...gp.predict.transforms import GroupOffset, NearOutliers, Transform
from ...gp.settings import Settings
from ...predictive.limits import Limits
from ..design import Design
from ..options import ModelOptions
from ..plan import candidates_for
from ..states.problem import Problem
from .censoring import imputed
from .offsets import group_offsets, has_offsets
from .outliers import outlier_errors
from .pilot import PilotFitter, sample_of

_NEIGHBOURS_PER_INPUT, _LEAST_CENSORED = 15, 3
_LARGEST_SPIKE = 10  # in ranges of the other runs


@dataclass(frozen=True)
class LatentProblem:
    """`errors` are the outliers', in the user's units. `offset_variance` is a new group's, in scaled ones."""

    problem: Problem
    limits: Limits | None
    errors: Array = field(default_factory=lambda: np.empty(0))
    offset_variance: float = 0.0

    def transforms(self, runs: Runs) -> list[Transform]:
        transforms: list[Transform] = [GroupOffset(self.offset_variance)] if self.offset_variance else []
        if runs.set_aside and len(self.errors):
            aside, space = runs.set_aside, runs.space
            Z, y = space.scaled(aside.X[aside.are_outliers]), aside.y[aside.are_outliers]
            tree = cKDTree(space.scaled(runs.X), balanced_tree=False)
            around = np.unique(tree.query(Z, min(_NEIGHBOURS_PER_INPUT * Z.shape[1], tree.n))[1])
            sizes = np.abs(self.errors) * space.stretch(np.maximum(y, y - self.errors)) / space.y_scale
            sizes = np.minimum(sizes, _LARGEST_SPIKE * np.ptp(runs.response(slice(None))))
            transforms.append(NearOutliers(Z, sizes, tree.data[around]))
        return transforms


def latent_problem(
    problem: Problem,
    design: Design,
    model: ModelOptions,
    *,
    limits: Limits | None,
    settings: Settings,
    rng: np.random.Generator,
    workers: Workers,
) -> LatentProblem:
    runs = problem.runs
    candidates = candidates_for(design, problem, model, settings).without("noise", "latent")
    fitter = PilotFitter(candidates, problem.spec, settings, has_offsets(runs))
    sides = limits.sides(runs.y) if limits else np.zeros(len(runs), dtype=np.int8)
    sides = sides * _is_censored(sides, design, runs)
    errors = np.zeros(len(runs))
    if model.leaves_the_structure_open and model.nugget != 0:
        runs, errors = outlier_errors(fitter, runs, (sides == 0) | _stand_apart(runs.y, sides), rng, workers)
    kept, pilot, offsets, variance = errors == 0, None, np.zeros(len(runs)), 0.0
    if (sides := sides * kept).any() and np.ptp(runs.y[kept]) > 0:
        parts = (sample_of(kept & part, settings.small_runs * 2 // 3, rng) for part in (sides == 0, sides != 0))
        pilot, offsets, needed = imputed(fitter, runs, sides, np.union1d(*parts), rng)
        kept &= needed
    if fitter.learns_offsets and np.ptp(runs.y[kept]) > 0:
        pilot = pilot or fitter.fit(runs, sample_of(kept, settings.small_runs, rng))
        by_group, variance = group_offsets(pilot, np.flatnonzero(kept))
        offsets = offsets + by_group
    if pilot:
        scale = {name: getattr(pilot.runs.space, name) for name in ("output_warp", "y_shift", "y_scale")}
        runs = replace(runs, space=replace(runs.space, **scale), offsets=offsets)
    if runs is not problem.runs or not kept.all():
        problem = _with_only(replace(problem, runs=runs), kept, errors != 0)
    return LatentProblem(problem, limits, errors[errors != 0], variance)


def _with_only(problem: Problem, kept: Array, are_outliers: Array) -> Problem:
    if kept.all():
        return problem
    rest, rows = problem.runs.only(~kept), problem.rows
    aside = SetAside(
        rest.X,
        rest.y,
        rows=rows[~kept],
        are_outliers=are_outliers[~kept],
        noise=rest.noise_of(slice(None)),
        groups=rest.groups,
    )
    return replace(problem, rows=rows[kept], runs=replace(problem.runs.only(kept), set_aside=aside))


def _is_censored(sides: Array, design: Design, runs: Runs) -> bool:
    """Not if the runs on a limit are very few, or are just those at some levels, as where an input switches it off."""
    unexplained = sides != 0
    for level in (*design.levels.values(), *runs.X[:, runs.space.categories].T.astype(int)):
        unexplained &= np.bincount(level, sides == 0)[level] > 0
    return bool(np.count_nonzero(sides) >= _LEAST_CENSORED and unexplained.any())


def _stand_apart(y: Array, sides: Array) -> bool:
    """Whether the runs on a limit are few, and far from every other value, as failed runs that wrote 0 are."""
    inside = y[sides == 0]
    if not 0 < np.count_nonzero(sides) < len(inside) / 9:
        return False
    return bool(np.abs(y[sides != 0] - np.clip(y[sides != 0], inside.min(), inside.max())).min() > np.ptp(inside) / 10)
