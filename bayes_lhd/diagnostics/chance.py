"""How far a correct model's figures stray by chance. Errors at nearby points move together, which widens that."""

from dataclasses import dataclass

import numpy as np
from scipy import stats
from scipy.special import ndtri

from .._runtime.types import Array

# The coverage levels, the bias and the Mahalanobis distance share this chance of a false alarm.
FALSE_ALARM = 0.05


def risk_of_each(levels: tuple[float, ...]) -> float:
    return FALSE_ALARM / (len(levels) + 2)


@dataclass(frozen=True)
class Chance:
    """`coverage` holds (low, high) for each level, and `distance` the Mahalanobis distance's over its expected value.

    `bias` is the largest in sds, or None to judge by the errors' own spread. The points are worth `n_independent`.
    """

    coverage: Array
    distance: tuple[float, float]
    bias: float | None
    n_independent: int
    basis: str

    @classmethod
    def if_independent(cls, levels: tuple[float, ...], count: int, basis: str) -> "Chance":
        confidence = 1 - risk_of_each(levels)
        low, high = np.array(stats.chi2.interval(confidence, count)) / count
        return cls(
            np.transpose(stats.binom.interval(confidence, count, levels)) / count, (low, high), None, count, basis
        )

    @classmethod
    def from_draws(cls, levels: tuple[float, ...], draws: Array, distances: Array, n_runs: int) -> "Chance":
        """`draws` is draws × some of the `n_runs` × places. Only their ranks are used."""
        tails, tried = np.array([0.5, -0.5]) * risk_of_each(levels) + [0, 1], draws.shape[1]
        grid, order = (np.arange(len(draws)) + 0.5) / len(draws), draws.T.argsort(axis=-1).T
        pit = np.empty(draws.shape)
        np.put_along_axis(pit, order, grid[:, None, None], axis=0)

        def over_all_runs(values: Array) -> Array:
            """Each draw's mean, less the part of its spread that comes from trying only some of the runs."""
            by_run = values.mean(axis=2)
            means = by_run.mean(axis=1)
            excess = by_run.var(axis=1).mean() * (1 / tried - 1 / n_runs)
            left = max(means.var() - excess, by_run.var(axis=1).mean() / n_runs)
            return means.mean() + (means - means.mean()) * np.sqrt(left / max(means.var(), 1e-300))

        covered = [over_all_runs(np.abs(2 * pit - 1) <= level) for level in levels]
        bias = float(np.abs(np.quantile(over_all_runs(ndtri(pit)), tails)).max())
        low, high = np.quantile(distances, tails)
        worth = int(np.clip(1 / 12 / max(over_all_runs(pit).var(), 1e-300), 2, n_runs))
        bands = np.quantile(covered, tails, axis=1).T
        return cls(bands, (low, high), bias, worth, "The bands come from the model's joint draws.")
