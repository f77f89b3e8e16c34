"""One GP on a few hundred runs, in which each group has a random intercept."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..._runtime.types import Array
from ...gp.estimate.objective import GP
from ...gp.model.parameters import Specification
from ...gp.model.runs import Runs, Scaled
from ...gp.predict.kriging import Kriging
from ...gp.settings import Settings
from ..search.greedy import Candidates, search_on

_BLOCK = 4096


def sample_of(mask: Array, count: int, rng: np.random.Generator) -> Array:
    rows = np.flatnonzero(mask)
    return np.sort(rng.choice(rows, min(len(rows), count), replace=False))


@dataclass(frozen=True)
class _WithIntercepts(Runs):
    """The `known` groups' indicators replace the trend's terms, so the trend's prior variance is the offsets'."""

    known: Array = field(default_factory=lambda: np.empty(0, dtype=int))

    def scaled(self, rows: Array | slice) -> Scaled:
        assert self.groups is not None
        data = super().scaled(rows)
        return data._replace(F=np.column_stack([np.ones(len(data.y)), self.groups[rows, None] == self.known]))


@dataclass(frozen=True)
class Pilot:
    """`runs` are all of them, on any scales that it chose, and it is fitted to the sorted `rows`."""

    runs: Runs
    rows: Array
    gp: GP
    log_marginal: float

    @cached_property
    def kriging(self) -> Kriging:
        return Kriging.on(self.gp.kernel, self.gp.parameters, self.runs.scaled(self.rows))

    @property
    def known_groups(self) -> Array:
        return self.runs.known if isinstance(self.runs, _WithIntercepts) else np.empty(0, dtype=int)

    def noise(self, rows: Array) -> Array:
        return self.gp.parameters.nugget * self.runs.noise_of(rows)

    def at(self, rows: Array, with_variance: bool = True) -> tuple[Array, Array]:
        """The mean and the variance, noise included, at any of the runs."""
        blocks = (self.runs.scaled(block) for block in np.array_split(rows, 1 + len(rows) // _BLOCK))
        mean, latent = np.hstack([self.kriging.at(data.Z, data.F, with_variance) for data in blocks])
        return mean, latent + self.noise(rows)

    def jointly(self, rows: Array) -> tuple[Array, Array]:
        """The mean and the covariance there. Given no runs they are the prior's, with a unit variance for the mean."""
        (Z, F, _, _), p = self.runs.scaled(rows), self.gp.parameters
        if not len(self.rows):
            trend = 1 + (p.trend_variance or 0) * F[:, 1:] @ F[:, 1:].T
            prior = p.sigma2 * self.gp.kernel.between(Z, Z, p.lengthscale) + trend
            return np.zeros(len(rows)), prior + np.diag(self.noise(rows))
        (mean, variance), covariance = self.at(rows), p.sigma2 * self.kriging.covariance(Z, F)
        np.fill_diagonal(covariance, variance)
        return mean, covariance


@dataclass(frozen=True)
class PilotFitter:
    candidates: Candidates
    spec: Specification
    settings: Settings
    learns_offsets: bool

    def fit(self, runs: Runs, rows: Array) -> Pilot:
        if self.learns_offsets and runs.groups is not None:
            runs = _WithIntercepts(
                runs.X,
                runs.y,
                runs.space,
                noise=runs.noise,
                groups=runs.groups,
                offsets=runs.offsets,
                known=np.unique(runs.groups[rows]),
            )
        search = search_on(runs, rows, self.candidates, self.spec, self.settings)
        runs, gp = search.result
        return Pilot(runs, rows, gp, search.best.log_marginal)

    def without(self, *moves: str) -> "PilotFitter":
        return replace(self, candidates=self.candidates.without(*moves))

    @property
    def plain(self) -> "PilotFitter":
        return self.without(*self.candidates.moves)
