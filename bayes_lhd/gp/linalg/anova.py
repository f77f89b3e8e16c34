"""The compiled ANOVA kernel, Π(1 − wₖ + wₖ·ψ(hₖ)). Points are stored as in `loops`."""

import numpy as np

from ..._runtime.types import Array
from .compiling import compiled
from .native import Form, decay, index

# Within this of 0, exp(±z) and their products stay among the floating-point numbers.
_SAFE = 300.0


@compiled
def exponentials(points: Array) -> Array:
    """exp(z) and exp(−z), or zeros for a coordinate that reaches too far."""
    exps = np.zeros((2, points.shape[0], points.shape[1]))
    for c in range(points.shape[0]):
        reach = 0.0
        for i in range(points.shape[1]):
            reach = max(reach, abs(points[c, i]))
        for i in range(points.shape[1] * (reach < _SAFE)):
            exps[0, c, i] = np.exp(points[c, i])
            exps[1, c, i] = 1 / exps[0, c, i]
    return exps


@compiled
def fill_decay(points: Array, exps: Array, c: int, first: int, centre: float, squared: bool, out: Array) -> None:
    """exp(−t) from `centre` to points[c, first:].

    exp(−|a − b|) is the lesser of eᵃe⁻ᵇ and eᵇe⁻ᵃ, which spares an exponential per pair.
    """
    start, n = index(first), index(points.shape[1] - first)
    if squared or exps[0, c, 0] == 0 or abs(centre) >= _SAFE:
        for i in range(n):
            h = abs(points[c, start + i] - centre)
            out[i] = decay(h * h if squared else h)
    else:
        up = np.exp(centre)
        down = 1 / up
        for i in range(n):
            one, other = exps[0, c, start + i] * down, exps[1, c, start + i] * up
            out[i] = one if one < other else other


@compiled
def _fill_row(
    points: Array,
    exps: Array,
    first: int,
    others: Array,
    j: int,
    form: Form,
    anova_weights: Array,
    work: Array,
    out: Array,
) -> None:
    """The correlations of others[:, j] with points[:, first:]."""
    start, n = index(first), index(points.shape[1] - first)
    a1, a2, a3 = form.a1, form.a2, form.a3
    for i in range(n):
        out[i] = 1.0
    for c in range(points.shape[0]):
        centre, w = others[c, j], anova_weights[c]
        fill_decay(points, exps, c, first, centre, not (form.rooted or form.absolute), work)
        for i in range(n):
            t = abs(points[c, start + i] - centre)
            out[i] *= 1 - w + w * work[i] * (1 + t * (a1 + t * (a2 + t * a3)))


@compiled
def fill_cross(points: Array, exps: Array, others: Array, form: Form, anova_weights: Array, out: Array) -> None:
    """out[j, i] = the correlation of others[:, j] with points[:, i]. `exps` are the points' `exponentials`."""
    work = np.empty(points.shape[1])
    for j in range(others.shape[1]):
        _fill_row(points, exps, np.intp(0), others, j, form, anova_weights, work, out[j])


@compiled
def fill_packed(points: Array, form: Form, anova_weights: Array, packed: Array) -> None:
    """The rows of the correlation matrix's upper triangle, end to end."""
    n, at = points.shape[1], 0
    exps, work = exponentials(points), np.empty(n)
    for j in range(n - 1):
        _fill_row(points, exps, j + 1, points, j, form, anova_weights, work, packed[at:])
        at += n - j - 1
