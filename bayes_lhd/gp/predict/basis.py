"""Conditioning on one global basis: a kernel function on each of some chosen runs."""

import threading
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ..._runtime.caching import Cached
from ..._runtime.differences import as_changes, from_changes
from ..._runtime.types import Array
from ..._runtime.workers import SERIAL, Workers
from ...subsampling.holdout import Holdout
from ..model.kernels import Correlation
from ..model.parameters import Parameters
from ..model.runs import Runs
from .kriging import Kriging
from .local import LocalConditioner
from .moments import Moments
from .regression import Regression
from .roots import DrawSettings, ExactRoot, Root

_SOLVING = threading.RLock()
BLOCK = 256


@dataclass(frozen=True)
class Basis(Cached):
    """The exact GP of the sorted `rows`; or their kernel functions, `fitted` to more runs."""

    runs: Runs
    kernel: Correlation
    parameters: Parameters
    rows: Array
    fitted: Array | None = None

    @property
    def given(self) -> Array:
        return self.rows if self.fitted is None else self.fitted

    @cached_property
    def _solved(self) -> list[Kriging | Regression]:
        return []

    def solution(self, workers: Workers = SERIAL) -> Kriging | Regression:
        if not self._solved:
            with _SOLVING:
                if not self._solved:
                    self._solved.append(self._solve(workers))
        return self._solved[0]

    def _solve(self, workers: Workers) -> Kriging | Regression:
        if self.fitted is None:
            return Kriging.on(self.kernel, self.parameters, self.runs.scaled(self.rows))
        return Regression.on(self.kernel, self.parameters, self.runs, self.rows, self.fitted, workers)

    def at(self, X: Array, with_variance: bool = True) -> Array:
        """(means, latent variances)."""
        return np.array(self.solution().at(self.runs.space.scaled(X), self.runs.space.design(X), with_variance))

    def means(self, X: Array, workers: Workers) -> Array:
        self.solution(workers)
        return workers.over_rows(partial(self.at, with_variance=False), X, block=BLOCK, label="Trying a basis")[0]

    def held_out(self, holdout: Holdout, workers: Workers) -> Array:
        """As `at`."""
        self.solution(workers)
        if holdout.groups:
            return self._held_out(holdout)
        return workers.over_rows(self._left_out, holdout.rows, block=BLOCK, label="Holding runs out")

    def held_out_means(self, holdout: Holdout, workers: Workers) -> Array:
        """Most runs are no part of a basis, and their means need no solve."""
        if holdout.groups:
            return self.held_out(holdout, workers)[0]
        found, given = self.means(self.runs.X[holdout.rows], workers), np.isin(holdout.rows, self.given)
        if given.any():
            found[given] = self.held_out(holdout.at(given), workers)[0]
        return found

    def _left_out(self, rows: Array) -> Array:
        return self._held_out(Holdout(rows))

    def _held_out(self, holdout: Holdout) -> Array:
        solution = self.solution()
        found, inside = solution.held_out(self.runs, self.given, holdout), np.isin(holdout.rows, self.rows)
        if isinstance(solution, Kriging):
            found[0, inside] += solution.rounding(np.searchsorted(self.rows, holdout.rows[inside]))
        return found


@dataclass(frozen=True)
class GlobalConditioner:
    """The basis gives the mean and the variance. `members`, on a few neighbours, give the spread and the roughness."""

    basis: Basis
    members: LocalConditioner

    block = BLOCK

    @property
    def runs(self) -> Runs:
        return self.basis.runs

    @property
    def kernel(self) -> Correlation:
        return self.basis.kernel

    @property
    def components(self) -> list[Parameters]:
        return self.members.components

    @property
    def typical_components(self) -> list[Parameters]:
        return self.components

    @property
    def local(self) -> LocalConditioner:
        return self.members

    @property
    def n_neighbors(self) -> int:
        return len(self.basis.given)

    @property
    def n_floats(self) -> float:
        return 2.0 * len(self.basis.rows) ** 2

    def prepare(self, workers: Workers, with_variance: bool = True) -> None:
        self.basis.solution(workers)
        if with_variance:
            self.members.prepare(workers)

    def moments(self, X: Array, with_variance: bool = True) -> Moments:
        if with_variance:
            return self._spread(self.basis.at(X), self.members.moments(X), self.runs.noise_at(X))
        mean, ones = self.basis.at(X, False)
        return Moments(mean[None], ones[None], ones[None], ones, ones, ones)

    def slopes(self, X: Array) -> Array:
        space, solution = self.runs.space, self.basis.solution()
        own = solution.sites.slopes(space.scaled(X), solution.weights)
        return space.by_inputs(X, own) + space.trend_slopes(X, solution.parameters.beta)

    def probe(self, X: Array) -> Moments:
        space = self.runs.space
        mean, latent = self.basis.solution().changes(space.scaled(X), as_changes(space.design(X)))
        found = np.array([from_changes(mean), from_changes(latent, True)])
        return self._spread(found, self.members.probe(X), self.runs.noise_at(X))

    def held_out(self, holdout: Holdout, workers: Workers) -> Moments:
        members = self.members.held_out(holdout, workers)
        return self._spread(self.basis.held_out(holdout, workers), members, self.runs.noise_of(holdout.rows))

    def shares_root(self, n_points: int, settings: DrawSettings) -> bool:
        return True

    def root(
        self, component: int, X: Array, settings: DrawSettings, rng: np.random.Generator, workers: Workers
    ) -> Root:
        if len(X) > settings.exact_points:
            return self.members.root(component, X, settings, rng, workers)
        return ExactRoot(self.basis.solution().covariance(self.runs.space.scaled(X), self.runs.space.design(X)))

    def _spread(self, found: Array, members: Moments, weights: Array) -> Moments:
        noise = self.basis.parameters.nugget * weights
        centre = replace(members, mean=found[:1], latent=found[1:], noise=noise[None])
        # The noise is left out of the ratio, since a basis averages far more of it away than a few neighbours do.
        return centre.spread_like(members, found[1] / members.latent.mean(axis=0))
