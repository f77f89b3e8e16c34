"""As `mixtures`, for normals that live on a warped scale. `y` and the results are in the user's units."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy.special import ndtr

from .._runtime.types import Array
from . import mixtures
from .warps import Warp

_PANELS = 40
_NODES, _WEIGHTS = leggauss(4)


def cdf(warp: Warp, y: Array, means: Array, sds: Array) -> Array:
    return mixtures.cdf(warp.forward(y), means, sds)


def logpdf(warp: Warp, y: Array, means: Array, sds: Array) -> Array:
    allowed = warp.allows(y)
    y = np.where(allowed, y, warp.low)
    return np.where(allowed, mixtures.logpdf(warp.forward(y), means, sds) + np.log(warp.derivative(y)), -np.inf)


def quantile(warp: Warp, q: Array, means: Array, sds: Array) -> Array:
    return warp.inverse(mixtures.quantile(q, means, sds))


def panel_edges(means: Array, sds: Array) -> Array:
    """Edges on the warped scale, edges × points, that lie close together wherever a component has its mass."""
    steps = np.sinh(np.linspace(-2.8, 2.8, max(-(-_PANELS // len(means)) + 1, 15)))
    edges = np.sort((means + sds * steps[:, None, None]).reshape(-1, means.shape[1]), axis=0)
    ranks = (len(edges) - 1) * (1 - np.cos(np.linspace(0, np.pi, _PANELS + 1))) / 2
    return edges[np.unique(np.round(ranks).astype(int))] if len(edges) > 2 * _PANELS else edges


def panels(edges: Array) -> Iterator[tuple[Array, Array]]:
    """Gauss-Legendre nodes and weights between each pair of edges, both nodes × points."""
    for start, end in pairwise(np.sort(edges, axis=0)):
        yield start + (end - start) * (1 + _NODES[:, None]) / 2, (end - start) * _WEIGHTS[:, None] / 2


def crps(warp: Warp, y: Array, means: Array, sds: Array, ends: tuple[Array, Array] | None = None) -> Array:
    """∫(F(x) − [x ≥ y])² dx, by panels with an edge at y. Any `ends`, on the warped scale, censor the mixture."""
    edges = np.clip(panel_edges(means, sds), *(ends or (-np.inf, np.inf)))
    cut = np.clip(warp.forward(y), edges[0], edges[-1])
    total = np.abs(y - warp.inverse(cut))  # beyond the edges the integrand is 1
    for at, weights in panels(np.vstack([edges, cut])):
        missed = ndtr(np.where(at > cut, -1, 1) * (at - means[:, None]) / sds[:, None]).mean(axis=0)
        total += (weights * np.square(missed) / warp.derivative(warp.inverse(at))).sum(axis=0)
    return total
