"""A GP's parameters, what to estimate, and pooling several estimates."""

from dataclasses import dataclass

import numpy as np

from .._runtime.types import Array
from .kernels import JITTER


@dataclass(frozen=True)
class Parameters:
    """The covariance is sigma2·(R(lengthscale) + JITTER·I) + nugget·I, around the trend F·beta."""

    beta: Array
    lengthscale: Array
    sigma2: float
    nugget: float

    @property
    def diagonal_excess(self) -> float:
        return self.nugget / self.sigma2 + JITTER


@dataclass(frozen=True)
class Specification:
    """What to estimate. `nugget` is None if it is estimated."""

    ard: bool = True
    nugget: float | None = None
    reml: bool = False


def pooled(components: list[Parameters]) -> Parameters:
    """One parameter set for all: the mean β, and the median σ², nugget and overall length scale.

    Relative to that, each input gets its lower-quartile length scale. A subsample that misses an input's rare
    sharp feature finds a very long one, and too long costs far more accuracy than too short.
    """

    def median(values: list[float]) -> Array:
        return np.exp(np.median(np.log(np.maximum(values, 1e-300)), axis=0))

    sigma2 = float(median([p.sigma2 for p in components]))
    ratio = float(median([p.nugget / p.sigma2 for p in components])) if any(p.nugget for p in components) else 0.0
    logs = np.log([p.lengthscale for p in components])
    overall = np.median(logs - np.median(logs, axis=0), axis=1, keepdims=True)
    lengthscale = np.exp(np.quantile(logs - overall, 0.25, axis=0) + np.median(overall))
    return Parameters(np.mean([p.beta for p in components], axis=0), lengthscale, sigma2, ratio * sigma2)
