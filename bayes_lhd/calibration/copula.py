"""A prior as a function of standard normal scores. A table's columns get a Gaussian copula, if that describes them."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.special import ndtr, ndtri

from .._runtime.types import Array
from ..distributions.dependence import dependence, in_words
from ..distributions.marginals import Discrete, Marginal
from ..distributions.weights import effective_sample_size
from .priors import MOST_VALUES, Prior

SCORES = np.linspace(-7, 7, 1401)


class NoDensityError(ValueError):
    """A table of draws has a dependence that no Gaussian copula describes."""


@dataclass(frozen=True)
class Copula:
    """Row k of `tables` has input `columns[k]` at `SCORES`, and `root` correlates independent scores."""

    columns: list[int]
    tables: Array
    root: Array

    @classmethod
    def of(cls, prior: Prior, columns: list[int], purpose: str) -> "Copula":
        """Of continuous `columns`. It refuses a table that has any other dependence."""
        tables = np.array([_quantile_table(prior.marginals[column]) for column in columns]).reshape(-1, len(SCORES))
        empirical = [k for k, column in enumerate(columns) if column in prior.empirical]
        scores, correlation = _scores(prior.points[:, columns], tables), np.eye(len(columns))
        if dependence(scores[:, empirical], prior.weights):
            covariance = np.cov(scores[:, empirical].T, aweights=prior.weights, bias=True)
            sds = np.sqrt(covariance.diagonal())
            correlation[np.ix_(empirical, empirical)] = covariance / np.outer(sds, sds)
        root, points = np.linalg.cholesky(correlation + 1e-9 * np.eye(len(columns))), prior.points.copy()
        points[:, columns] = np.linalg.solve(root, scores.T).T
        if remaining := dependence(points[:, prior.empirical], prior.weights):
            names = [prior.axes.names[j] for j in prior.empirical]
            raise NoDensityError(
                f"{purpose} needs a density for the prior, and a table gives one only if correlations between its "
                f"continuous columns are all its dependence. {in_words(remaining, names)} beyond those. "
                "Weight a larger table instead, or give independent priors in a dict."
            )
        return cls(columns, tables, root)

    def scores_of(self, points: Array) -> Array:
        return np.linalg.solve(self.root, _scores(points[:, self.columns], self.tables).T).T

    def inputs_at(self, scores: Array) -> Array:
        """points × `columns`."""
        pairs = zip(self.root @ scores.T, self.tables, strict=True)
        return np.reshape([np.interp(row, SCORES, table) for row, table in pairs], (len(self.columns), len(scores))).T


def _scores(values: Array, tables: Array) -> Array:
    scores = np.empty(values.shape)
    for k, table in enumerate(tables):
        rising = slice(np.searchsorted(table, table[0], "right") - 1, np.searchsorted(table, table[-1]) + 1)
        scores[:, k] = np.interp(values[:, k], table[rising], SCORES[rising])
    return scores


def _quantile_table(marginal: Marginal) -> Array:
    """Draws are smoothed, since their own quantiles are too rough for a gradient."""
    if not isinstance(marginal, Discrete):
        return marginal.quantile(ndtr(SCORES))
    count = effective_sample_size(np.diff(marginal.cumulative, prepend=0))
    reach = -ndtri(0.5 / max(count, MOST_VALUES))
    knots = np.linspace(-reach, reach, int(2 * max(count, MOST_VALUES) ** (1 / 3)))
    smoothed = PchipInterpolator(knots, marginal.quantile(ndtr(knots)))(np.clip(SCORES, -reach, reach))
    return np.maximum.accumulate(smoothed)
