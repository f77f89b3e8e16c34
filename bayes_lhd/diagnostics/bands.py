"""The bands within which a check passes: how far a correct model's figures stray by chance, or too little to matter.

Errors at nearby points move together, which widens them.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import ndtri

from .._runtime.types import Array

# The coverage levels, the bias and the Mahalanobis distance share this chance of a false alarm.
FALSE_ALARM = 0.05
# However many points there are, smaller faults than these are not worth a failure.
_COVERAGE_TOLERANCE = 0.08  # times √(level·(1 − level)): 1.7 points at 95%, 4 at 50%
_OUTPUT_TOLERANCE = 0.15  # of one output's coverage
_BIAS_TOLERANCE = 0.15  # predictive sds
_DISTANCE_TOLERANCE = 3.0  # times the expected Mahalanobis distance, either way


def _bonferroni(levels: tuple[float, ...]) -> float:
    return FALSE_ALARM / (len(levels) + 2)


@dataclass(frozen=True)
class Bands:
    """`coverage` holds (low, high) for each level, and `distance` the Mahalanobis distance's over its expected value.

    `bias` is the largest in sds, or None to go by the errors' own spread. The points count as `n_independent`.
    """

    levels: tuple[float, ...]
    coverage: Array
    distance: tuple[float, float]
    bias: float | None
    n_independent: int
    basis: str

    @classmethod
    def if_independent(cls, levels: tuple[float, ...], count: int, basis: str) -> "Bands":
        confidence = 1 - _bonferroni(levels)
        low, high = np.array(stats.chi2.interval(confidence, count)) / count
        coverage = np.transpose(stats.binom.interval(confidence, count, levels)) / count
        return cls(levels, coverage, distance=(low, high), bias=None, n_independent=count, basis=basis)

    @classmethod
    def from_draws(cls, levels: tuple[float, ...], draws: Array, distances: Array, n_runs: int) -> "Bands":
        """`draws` is draws × some of the `n_runs` × places. Only their ranks are used."""
        tails, n_drawn = np.array([0.5, -0.5]) * _bonferroni(levels) + [0, 1], draws.shape[1]
        grid, order = (np.arange(len(draws)) + 0.5) / len(draws), draws.T.argsort(axis=-1).T
        pit = np.empty(draws.shape)
        np.put_along_axis(pit, order, grid[:, None, None], axis=0)

        def over_all_runs(values: Array) -> Array:
            """Each draw's mean, less the part of its spread that comes from drawing only some of the runs."""
            by_run = values.mean(axis=2)
            means = by_run.mean(axis=1)
            excess = by_run.var(axis=1).mean() * (1 / n_drawn - 1 / n_runs)
            left = max(means.var() - excess, by_run.var(axis=1).mean() / n_runs)
            return means.mean() + (means - means.mean()) * np.sqrt(left / max(means.var(), 1e-300))

        covered = [over_all_runs(np.abs(2 * pit - 1) <= level) for level in levels]
        bias = float(np.abs(np.quantile(over_all_runs(ndtri(pit)), tails)).max())
        low, high = np.quantile(distances, tails)
        n_independent = int(np.clip(1 / 12 / max(over_all_runs(pit).var(), 1e-300), 2, n_runs))
        coverage, basis = np.quantile(covered, tails, axis=1).T, "The bands come from the model's joint draws."
        return cls(levels, coverage, distance=(low, high), bias=bias, n_independent=n_independent, basis=basis)

    def coverage_band(self) -> tuple[Array, Array]:
        levels, (low, high) = np.array(self.levels), self.coverage.T
        slack = _COVERAGE_TOLERANCE * np.sqrt(levels * (1 - levels))
        return np.minimum(low, levels - slack).clip(0, 1), np.maximum(high, levels + slack).clip(0, 1)

    def distance_band(self, n_directions: int) -> tuple[float, float]:
        low, high = self.distance
        return min(low, 1 / _DISTANCE_TOLERANCE) * n_directions, max(high, _DISTANCE_TOLERANCE) * n_directions

    def least_coverage(self, n_parts: int, n_runs: int) -> float:
        """What the widest intervals must reach in each of so many outputs or regions."""
        level, count = self.levels[-1], max(min(self.n_independent, n_runs), 2)
        return min(stats.binom.ppf(FALSE_ALARM / n_parts, count, level) / count, level - _OUTPUT_TOLERANCE)

    def largest_bias(self, normal_scores: pd.Series) -> float:
        by_chance, count = self.bias or np.inf, self.n_independent
        if self.bias is None and count > 2:
            by_chance = stats.t.isf(_bonferroni(self.levels) / 2, count - 1) * normal_scores.std() / np.sqrt(count)
        return max(_BIAS_TOLERANCE, float(by_chance))
