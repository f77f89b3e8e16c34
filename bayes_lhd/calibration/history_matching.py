"""History matching: ruling out draws by their implausibility, wave by wave."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._runtime.checks import require_count, warn
from .._runtime.types import Array
from .copula import NoDensityError
from .moving import refilled
from .observations import IMPLAUSIBLE
from .study import Draws, Study, Wave

# A region with too few draws is refilled with so many.
_REFILL = 2000


def with_cut(study: Study, threshold: Any, nth: int) -> Study:
    """The observations since the last cut make a wave. An earlier cut still holds."""
    require_count("nth", nth)
    names, earlier = study.column_names, len(study.thresholds)
    waves = study.waves if earlier == len(names) else (*study.waves, Wave(earlier, len(names), nth))
    last = waves[-1]
    if nth > last.stop - last.start:
        raise ValueError(
            f"nth={nth} would forgive every one of this wave's implausibilities, {names[last.start :]}. "
            "A curve or a map has one for all its values."
        )
    thresholds = _thresholds(threshold, names, last)
    thresholds[:earlier] = np.minimum(thresholds[:earlier], study.thresholds)
    waves = (*waves[:-1], last._replace(nth=min(nth, last.nth)))
    are_kept = tuple(thresholds[:earlier]) == study.thresholds and waves[: len(study.waves)] == study.waves
    return replace(study, thresholds=tuple(thresholds.tolist()), waves=waves, region=study.region if are_kept else None)


def within_the_cuts(study: Study, draws: Draws, count: int | None, rng: np.random.Generator) -> tuple[Study, Draws]:
    """Draws of the prior there: those at hand if they are enough, and otherwise new ones."""
    if draws.sampled:
        draws = replace(Draws.of(study.prior), implausibilities=study.implausibilities(study.prior.points))
    kept = (study.excess(draws.implausibilities) <= 0) & (draws.prior_weights > 0)
    survivors = draws.before_weighing(np.flatnonzero(kept)) if kept.any() else None
    if survivors and count is None and not study.has_too_few(survivors):
        return study, survivors
    if survivors and count and (distinct := survivors.distinct(count, rng)):
        return study, distinct
    try:
        region = refilled(study, count or _REFILL, rng)
    except NoDensityError as error:
        if count or not survivors:
            raise NoDensityError(f"{kept.sum():,} of the draws are not ruled out. {error}") from None
        warn(f"Only {kept.sum():,} of the draws are not ruled out. {error}")
        return study, survivors
    if region is None and survivors and not count:
        return study, survivors
    if region is None:
        least = dict(zip(study.column_names, draws.implausibilities.min(axis=0).round(2).tolist(), strict=True))
        raise ValueError(
            f"Every draw is ruled out, and moving them found no input that is not. Taken one at a time, the least "
            f"implausibilities are {least}. Check the observations and their errors, widen the prior, or give the "
            "discrepancy's size. One that is learned does not count here."
        )
    if count and (n_found := len(region[1].points)) < count:
        warn(f"Only {n_found:,} different points are not ruled out, where {count:,} were asked for.")
    return region


def _thresholds(threshold: Any, names: list[str], last: Wave) -> Array:
    """A name also stands for the same observation in later waves, and a list may leave out the earlier ones."""
    if isinstance(threshold, Mapping | pd.Series):
        if unknown := [name for name in dict(threshold) if name not in names]:
            raise ValueError(f"threshold names {unknown}, but the observations are {names}.")
        threshold = [threshold.get(name, threshold.get(re.sub(r" \(\d+\)$", "", name), IMPLAUSIBLE)) for name in names]
    thresholds, shapes = np.asarray(threshold), ((), (len(names),), (last.stop - last.start,))
    if thresholds.dtype.kind not in "iuf" or thresholds.shape not in shapes or not (thresholds > 0).all():
        raise ValueError(f"threshold must be a number above 0, or one for each of {names}; got {threshold!r}.")
    if thresholds.ndim and len(thresholds) < len(names):
        thresholds = np.append(np.full(last.start, np.inf), thresholds)
    return np.full(len(names), thresholds, dtype=float)
