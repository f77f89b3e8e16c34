"""The offset that a group's runs share, and how far a new group's may lie."""

import numpy as np

from ..._runtime.types import Array
from ...gp.model.runs import Runs
from ...gp.predict.new_levels import student_inflation
from .pilot import Pilot


def has_offsets(runs: Runs) -> bool:
    """Not if a category tells the groups apart already: a new level of that has a spread of its own."""
    if (groups := runs.groups) is None:
        return False
    columns = (runs.X[:, j] for j in runs.space.categories)
    return not any(len(np.unique(level)) == np.unique([level, groups], axis=1).shape[1] for level in columns)


def group_offsets(pilot: Pilot, rows: Array) -> tuple[Array, float]:
    """Each run's offset, as the `rows` show it; and the variance of a normal with Student's 95% interval for a new one.

    That includes what the offsets leave unknown of the mean, and of any input that is constant within groups.
    """
    groups, kriging, variance = pilot.runs.groups, pilot.kriging, pilot.gp.parameters.trend_variance
    assert groups is not None and variance is not None
    offsets = np.zeros(groups.max() + 1)
    if len(rest := rows[~np.isin(groups[rows], pilot.known_groups)]):
        mean, spread = pilot.at(rest)
        precision = np.bincount(groups[rest], 1 / spread, len(offsets)) + 1 / variance
        offsets = np.bincount(groups[rest], (pilot.runs.response(rest) - mean) / spread, len(offsets)) / precision
    offsets[pilot.known_groups] = kriging.parameters.beta[1:]
    unknown = pilot.gp.parameters.sigma2 * np.square(kriging.trend_root[1:]).sum(axis=1) / variance
    return offsets[groups], variance * (1 + unknown.mean()) * student_inflation(float((1 - unknown).sum()))
