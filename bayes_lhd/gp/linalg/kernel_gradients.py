"""The compiled gradients of correlations. Points are stored as in `loops`."""

import numpy as np

from ..._runtime.types import Array
from .anova import fill_decay
from .compiling import compiled, compiled_sum
from .loops import correlate, distances
from .native import Form, index


@compiled
def _fill_gradients(
    points: Array, exps: Array, others: Array, j: int, form: Form, anova_weights: Array, values: Array, out: Array
) -> None:
    """values[i] = ψ(others[:, j], points[:, i]), and out[c, i] is its derivative by others[c, j]."""
    d, n = points.shape
    if not len(anova_weights):
        radial = np.empty(n)
        distances(points, np.intp(0), n, others, j, form.absolute, values, np.intp(0))
        correlate(values, n, form, radial)
        for c in range(d):
            centre = others[c, j]
            for i in range(index(n)):
                h = points[c, i] - centre
                out[c, i] = radial[i] * (np.sign(h) if form.absolute else h)
        return
    a1, a2, a3, kink, b0, b1, b2 = form.a1, form.a2, form.a3, form.inverse, form.b0, form.b1, form.b2
    for i in range(index(n)):
        values[i] = 1.0
    for c in range(d):
        centre, w, row = others[c, j], anova_weights[c], out[c]
        fill_decay(points, exps, c, np.intp(0), centre, not (form.rooted or form.absolute), row)
        for i in range(index(n)):
            h = points[c, i] - centre
            t, decayed = abs(h), w * row[i]
            factor = 1 - w + decayed * (1 + t * (a1 + t * (a2 + t * a3)))
            values[i] *= factor
            row[i] = decayed * (kink * np.sign(h) + h * (b0 + t * (b1 + t * b2))) / (factor + 1e-300)
    for c in range(d):
        for i in range(index(n)):
            out[c, i] *= values[i]


@compiled_sum
def weighted_gradients(
    points: Array, exps: Array, others: Array, form: Form, anova_weights: Array, weights: Array, out: Array
) -> None:
    """out[j, c] = Σᵢ weights[i]·∂ψ(others[:, j], points[:, i])/∂others[c, j]."""
    values, gradients = np.empty(points.shape[1]), np.empty(points.shape)
    for j in range(others.shape[1]):
        _fill_gradients(points, exps, others, j, form, anova_weights, values, gradients)
        for c in range(points.shape[0]):
            total = 0.0
            for i in range(index(points.shape[1])):
                total += weights[i] * gradients[c, i]
            out[j, c] = total


@compiled
def fill_changes(points: Array, exps: Array, others: Array, form: Form, anova_weights: Array, out: Array) -> None:
    """out[0] holds the first of the others' correlations, and out[j] their first-order change towards the j-th."""
    gradients = np.empty(points.shape)
    _fill_gradients(points, exps, others, np.intp(0), form, anova_weights, out[0], gradients)
    for j in range(1, others.shape[1]):
        for i in range(index(points.shape[1])):
            out[j, i] = 0.0
        for c in range(points.shape[0]):
            step = others[c, j] - others[c, 0]
            if step != 0:
                for i in range(index(points.shape[1])):
                    out[j, i] += step * gradients[c, i]
