"""Conditioning on inducing points, which are some of the runs."""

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
class InducingPoints(Cached):
    """The exact GP of the sorted `rows`; or FITC with those as inducing points, `fitted` to more runs."""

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
        return Regression.on(
            self.kernel, self.parameters, self.runs, inducing=self.rows, rows=self.fitted, workers=workers
        )

    def at(self, X: Array, with_variance: bool = True) -> Array:
        """(means, latent variances)."""
        return np.array(self.solution().at(self.runs.space.scaled(X), self.runs.space.design(X), with_variance))

    def means(self, X: Array, workers: Workers) -> Array:
        self.solution(workers)
        return workers.over_rows(partial(self.at, with_variance=False), X, block=BLOCK, label="Trying inducing points")[
            0
        ]

    def held_out(self, holdout: Holdout, workers: Workers) -> Array:
        """As `at`."""
        self.solution(workers)
        if holdout.groups:
            return self._held_out(holdout)
        return workers.over_rows(self._left_out, holdout.rows, block=BLOCK, label="Holding runs out")

    def held_out_means(self, holdout: Holdout, workers: Workers) -> Array:
        """Most runs are no inducing point, and their means need no solve."""
        if holdout.groups:
            return self.held_out(holdout, workers)[0]
        means, given = self.means(self.runs.X[holdout.rows], workers), np.isin(holdout.rows, self.given)
        if given.any():
            means[given] = self.held_out(holdout.at(given), workers)[0]
        return means

    def _left_out(self, rows: Array) -> Array:
        return self._held_out(Holdout(rows))

    def _held_out(self, holdout: Holdout) -> Array:
        solution = self.solution()
        moments, inside = solution.held_out(self.runs, self.given, holdout), np.isin(holdout.rows, self.rows)
        if isinstance(solution, Kriging):
            moments[0, inside] += solution.rounding(np.searchsorted(self.rows, holdout.rows[inside]))
        return moments


@dataclass(frozen=True)
class InducingConditioner:
    """Inducing points give the mean and variance. `members`, on a few neighbours, give the spread and roughness."""

    inducing: InducingPoints
    members: LocalConditioner

    block = BLOCK

    @property
    def runs(self) -> Runs:
        return self.inducing.runs

    @property
    def kernel(self) -> Correlation:
        return self.inducing.kernel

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
        return len(self.inducing.given)

    @property
    def n_floats(self) -> float:
        return 2.0 * len(self.inducing.rows) ** 2

    def prepare(self, workers: Workers, with_variance: bool = True) -> None:
        self.inducing.solution(workers)
        if with_variance:
            self.members.prepare(workers)

    def moments(self, X: Array, with_variance: bool = True) -> Moments:
        if with_variance:
            return self._spread(self.inducing.at(X), self.members.moments(X), self.runs.noise_at(X))
        mean, ones = self.inducing.at(X, False)
        return Moments.without_neighbours(mean[None], ones[None], ones[None])

    def gradient(self, X: Array) -> Array:
        space, solution = self.runs.space, self.inducing.solution()
        gradient = solution.sites.gradient(space.scaled(X), solution.weights)
        return space.by_inputs(X, gradient) + space.trend_gradient(X, solution.parameters.beta)

    def stencil(self, X: Array) -> Moments:
        space = self.runs.space
        mean, latent = self.inducing.solution().changes(space.scaled(X), as_changes(space.design(X)))
        moments = np.array([from_changes(mean), from_changes(latent, True)])
        return self._spread(moments, self.members.stencil(X), self.runs.noise_at(X))

    def held_out(self, holdout: Holdout, workers: Workers) -> Moments:
        members = self.members.held_out(holdout, workers)
        return self._spread(self.inducing.held_out(holdout, workers), members, self.runs.noise_of(holdout.rows))

    def shares_root(self, n_points: int, settings: DrawSettings) -> bool:
        return True

    def root(
        self, component: int, X: Array, settings: DrawSettings, rng: np.random.Generator, workers: Workers
    ) -> Root:
        if len(X) > settings.exact_points:
            return self.members.root(component, X, settings, rng, workers)
        return ExactRoot(self.inducing.solution().covariance(self.runs.space.scaled(X), self.runs.space.design(X)))

    def _spread(self, moments: Array, members: Moments, weights: Array) -> Moments:
        noise = self.inducing.parameters.nugget * weights
        full_data = replace(members, mean=moments[:1], latent=moments[1:], noise=noise[None])
        # The noise is left out of the ratio, since inducing points average far more of it away than neighbours do.
        return full_data.spread_like(members, moments[1] / members.latent.mean(axis=0))
