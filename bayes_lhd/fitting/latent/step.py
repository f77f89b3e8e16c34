"""The pipeline's step: a problem whose runs a plain GP can describe, and what that leaves for the widths."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.spatial import cKDTree

from ..._runtime.types import Array
from ..._runtime.workers import Workers
from ...gp.model.runs import Runs, SetAside
from ...gp.predict.transforms import GroupOffset, NearOutliers, Transform
from ...gp.settings import Settings
from ...limits import Limits
from ..design import Design
from ..options import ModelOptions
from ..plan import candidates_for
from ..states.problem import Problem
from .censoring import imputed
from .offsets import group_offsets, has_offsets
from .outliers import find_outliers, scaled_to
from .pilot import PilotFitter

_OUTLIER_ROUNDS, _NEIGHBOURS_PER_INPUT, _LEAST_CENSORED = 3, 15, 3
_LARGEST_SPIKE = 10  # in ranges of the other runs


@dataclass(frozen=True)
class Latent:
    """`errors` are the outliers', in the user's units. `offset_variance` is a new group's, in scaled ones."""

    problem: Problem
    limits: Limits | None
    errors: Array = field(default_factory=lambda: np.empty(0))
    offset_variance: float = 0.0

    def transforms(self, runs: Runs) -> list[Transform]:
        found: list[Transform] = [GroupOffset(self.offset_variance)] if self.offset_variance else []
        if runs.set_aside and len(self.errors):
            aside, space = runs.set_aside, runs.space
            Z, y = space.scaled(aside.X[aside.are_outliers]), aside.y[aside.are_outliers]
            tree = cKDTree(space.scaled(runs.X), balanced_tree=False)
            around = np.unique(tree.query(Z, min(_NEIGHBOURS_PER_INPUT * Z.shape[1], tree.n))[1])
            sizes = np.abs(self.errors) * space.stretch(np.maximum(y, y - self.errors)) / space.y_scale
            sizes = np.minimum(sizes, _LARGEST_SPIKE * np.ptp(runs.response(slice(None))))
            found.append(NearOutliers(Z, sizes, tree.data[around]))
        return found


def latent_problem(
    problem: Problem,
    design: Design,
    model: ModelOptions,
    limits: Limits | None,
    settings: Settings,
    rng: np.random.Generator,
    workers: Workers,
) -> Latent:
    runs = problem.runs
    candidates = candidates_for(design, problem, model, settings).without("noise", "latent")
    fitter = PilotFitter(candidates, problem.spec, settings, has_offsets(runs))
    sides = limits.sides(runs.y) if limits else np.zeros(len(runs), dtype=np.int8)
    sides = sides * _is_censored(sides, design, runs)
    outliers, errors, kept, variance = np.empty(0, dtype=int), np.empty(0), np.ones(len(runs), dtype=bool), 0.0

    def sample(mask: Array, count: int) -> Array:
        return np.sort(rng.choice(np.flatnonzero(mask), min(np.count_nonzero(mask), count), replace=False))

    tried = (sides == 0) | _stand_apart(runs.y, sides)
    for _ in range(_OUTLIER_ROUNDS * (model.leaves_the_structure_open and model.nugget != 0)):  # one may hide another
        rows, sizes = find_outliers(fitter, runs, np.flatnonzero(tried), sample(tried, settings.search_runs), workers)
        if not len(rows):
            break
        kept[rows], tried[rows], sides[rows] = False, False, 0
        outliers, errors = np.append(outliers, rows), np.append(errors, sizes)
        runs = scaled_to(runs, np.flatnonzero(kept), problem.spec)
    errors, pilot, offsets = errors[np.argsort(outliers)], None, np.zeros(len(runs))
    if sides.any() and np.ptp(runs.y[kept]) > 0:
        rows = np.union1d(*(sample(kept & part, settings.small_runs * 2 // 3) for part in (sides == 0, sides != 0)))
        pilot, offsets, needed = imputed(fitter, runs, sides, rows, rng)
        kept &= needed
    if fitter.learns_offsets and np.ptp(runs.y[kept]) > 0:
        pilot = pilot or fitter.fit(runs, sample(kept, settings.small_runs))
        by_group, variance = group_offsets(pilot, np.flatnonzero(kept))
        offsets = offsets + by_group
    if pilot:
        scale = {name: getattr(pilot.runs.space, name) for name in ("output_warp", "y_shift", "y_scale")}
        runs = replace(runs, space=replace(runs.space, **scale), offsets=offsets)
    if not kept.all():
        rest = runs.only(~kept)
        are_outliers, noise = np.isin(np.flatnonzero(~kept), outliers), rest.noise_of(slice(None))
        aside = SetAside(rest.X, rest.y, problem.rows[~kept], are_outliers, noise, rest.groups)
        problem, runs = replace(problem, rows=problem.rows[kept]), replace(runs.only(kept), set_aside=aside)
    return Latent(problem if runs is problem.runs else replace(problem, runs=runs), limits, errors, variance)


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
