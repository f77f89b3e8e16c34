"""History matching: ruling out draws by their implausibility."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._runtime.types import Array
from .observations import IMPLAUSIBLE
from .study import Draws, Study


def history_match(study: Study, draws: Draws, threshold: Any) -> tuple[Study, Draws]:
    """An earlier cut still holds."""
    thresholds = np.full(len(study.column_names), _thresholds(threshold, study.column_names), dtype=float)
    thresholds[: len(study.thresholds)] = np.minimum(thresholds[: len(study.thresholds)], study.thresholds)
    if draws.sampled:
        draws = replace(Draws.of(study.prior), implausibilities=study.implausibilities(study.prior.points))
    kept = (draws.implausibilities <= thresholds).all(axis=1) & (draws.prior_weights > 0)
    if not kept.any():
        least = dict(zip(study.column_names, draws.implausibilities.min(axis=0).round(2).tolist(), strict=True))
        raise ValueError(
            f"Every draw is ruled out. Taken one at a time, the least implausibilities are {least}. "
            "Pass more prior draws, or allow for a discrepancy."
        )
    weights = draws.prior_weights[kept] / draws.prior_weights[kept].sum()
    matched = replace(study, matched=True, thresholds=tuple(thresholds.tolist()))
    return matched, Draws(draws.points[kept], weights, weights, draws.implausibilities[kept])


def _thresholds(threshold: Any, names: list[str]) -> Array:
    if isinstance(threshold, Mapping | pd.Series):
        if unknown := [name for name in dict(threshold) if name not in names]:
            raise ValueError(f"threshold names {unknown}, but the observations are {names}.")
        threshold = [threshold.get(name, IMPLAUSIBLE) for name in names]
    thresholds = np.asarray(threshold)
    if thresholds.dtype.kind not in "iuf" or thresholds.shape not in ((), (len(names),)) or not (thresholds > 0).all():
        raise ValueError(f"threshold must be a number above 0, or one for each of {names}; got {threshold!r}.")
    return thresholds
