"""What a further run would gain. A batch is chosen greedily, since the variance that runs leave needs no outputs."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri, owens_t

from .._runtime.types import Array

_KNOTS = 32


@dataclass(frozen=True)
class Variance:
    """The integrated variance (Cohn's criterion), at candidates with these `weights`."""

    covariance: Array
    noise: Array
    weights: Array

    def gains(self) -> Array:
        covariance = self.covariance
        return np.einsum("ij,ij,j->i", covariance, covariance, self.weights) / (covariance.diagonal() + self.noise)

    def condition_on(self, row: int) -> None:
        covariance = self.covariance
        covariance -= np.outer(covariance[row], covariance[row] / (covariance[row, row] + self.noise[row]))


@dataclass(frozen=True)
class Misclassification(Variance):
    """The expected integral of p(1 − p), where p is the `chance` of exceeding a threshold (Chevalier et al., 2014).

    The `covariance` starts as a correlation.
    """

    chance: Array

    @cached_property
    def _table(self) -> Array:
        """Candidates × evenly spaced shares of their sd that is left."""
        left = np.linspace(0, 1, _KNOTS + 1)
        return 2 * self.weights[:, None] * owens_t(ndtri(self.chance)[:, None], left / np.sqrt(2 - left**2))

    def _loss(self, variances: Array) -> Array:
        at = np.sqrt(np.clip(variances, 0, 1)) * _KNOTS
        below, rows = np.minimum(at.astype(int), _KNOTS - 1), np.arange(len(self.chance))
        first = self._table[rows, below]
        return (first + (at - below) * (self._table[rows, below + 1] - first)).sum(axis=-1)

    def gains(self) -> Array:
        variances = self.covariance.diagonal()
        return self._loss(variances) - self._loss(variances - self.covariance**2 / (variances + self.noise)[:, None])


def greedy_batch(criteria: list[Variance], success: Array, n: int) -> list[int]:
    """`success` is each candidate's chance of giving an output, and 0 where it is not to be chosen."""
    chosen: list[int] = []
    for _ in range(n):
        gains = np.where(success > 0, success * np.sum([criterion.gains() for criterion in criteria], axis=0), -np.inf)
        gains[chosen] = -np.inf
        chosen.append(int(gains.argmax()))
        for criterion in criteria:
            criterion.condition_on(chosen[-1])
    return chosen
