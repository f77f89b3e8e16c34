"""The compiled slope of a weighted sum of correlations. Points are stored as in `loops`."""

import numpy as np

from ..._runtime.types import Array
from .anova import fill_decay
from .compiling import compiled_sum
from .loops import correlate, distances
from .native import Form, index


@compiled_sum
def radial_slopes(points: Array, others: Array, form: Form, weights: Array, out: Array) -> None:
    """out[j, c] = Σᵢ weights[i]·∂ψ(others[:, j], points[:, i])/∂others[c, j]."""
    n = points.shape[1]
    values, slopes = np.empty(n), np.empty(n)
    for j in range(others.shape[1]):
        distances(points, np.intp(0), n, others, j, form.absolute, values, np.intp(0))
        correlate(values, n, form, slopes)
        for c in range(points.shape[0]):
            centre, total = others[c, j], 0.0
            for i in range(index(n)):
                h = points[c, i] - centre
                total += weights[i] * (slopes[i] * (np.sign(h) if form.absolute else h))
            out[j, c] = total


@compiled_sum
def anova_slopes(
    points: Array, both: Array, others: Array, form: Form, shares: Array, weights: Array, out: Array
) -> None:
    """The same for the ANOVA kernel."""
    d, n = points.shape
    a1, a2, a3, kink, b0, b1, b2 = form.a1, form.a2, form.a3, form.inverse, form.b0, form.b1, form.b2
    ratios, whole = np.empty((d, n)), np.empty(n)
    for j in range(others.shape[1]):
        for i in range(index(n)):
            whole[i] = weights[i]
        for c in range(d):
            centre, share, own = others[c, j], shares[c], ratios[c]
            fill_decay(points, both, c, np.intp(0), centre, not form.rooted, own)
            for i in range(index(n)):
                h = points[c, i] - centre
                t, decayed = abs(h), share * own[i]
                factor = 1 - share + decayed * (1 + t * (a1 + t * (a2 + t * a3)))
                whole[i] *= factor
                own[i] = decayed * (kink * np.sign(h) + h * (b0 + t * (b1 + t * b2))) / (factor + 1e-300)
        for c in range(d):
            total = 0.0
            for i in range(index(n)):
                total += whole[i] * ratios[c, i]
            out[j, c] = total
