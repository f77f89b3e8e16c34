"""One compiled pass that differentiates the likelihood by every point's every coordinate.

Below, W = rowsᵀrows − R⁻¹, and Dᶜ holds each correlation's derivative by coordinate c of its first point.
"""

from typing import NamedTuple

import numpy as np

from ..._runtime.types import Array
from .anova import exponentials, fill_decay
from .compiling import compiled_sum
from .native import Form, index

# So many rows share each pass over the vectors, which would otherwise wait on memory.
_ROWS = 4


class Derivatives(NamedTuple):
    """All start at 0."""

    by_point: Array  # coordinates × runs: ∂ log L/∂z, which is Σⱼ Wᵢⱼ·Dᶜᵢⱼ
    by_weight: Array  # ∂ log L/∂w
    weight_products: Array  # coordinates × runs: ∂R/∂w·rows[0]
    products: Array  # Dᶜ·vector for each vector


@compiled_sum
def _radial_row(
    points: Array, c: int, j: int, absolute: bool, radial: Array, weights: Array, out: Array, by_point: Array
) -> None:
    start, centre, total = index(j + 1), points[c, j], 0.0
    for i in range(index(points.shape[1] - j - 1)):
        h = points[c, start + i] - centre
        derivative = radial[i] * (np.sign(h) if absolute else h)
        out[start + i] = derivative
        total += weights[i] * derivative
        by_point[start + i] -= weights[i] * derivative
    by_point[j] += total


@compiled_sum
def _anova_row(
    points: Array,
    c: int,
    j: int,
    form: Form,
    w: float,
    decays: Array,
    correlations: Array,
    weights: Array,
    alpha: Array,
    out: Array,
    derivatives: Derivatives,
) -> None:
    a1, a2, a3, kink, b0, b1, b2 = form.a1, form.a2, form.a3, form.inverse, form.b0, form.b1, form.b2
    start, count, centre, alpha_j = index(j + 1), index(points.shape[1] - j - 1), points[c, j], alpha[j]
    for i in range(count):
        h = points[c, start + i] - centre
        t = abs(h)
        fall = decays[i] * (1 + t * (a1 + t * (a2 + t * a3))) - 1
        others = correlations[i] / (1 + w * fall)
        sign = kink if h > 0 else -kink if h < 0 else 0.0
        out[start + i] = others * w * decays[i] * (sign + h * (b0 + t * (b1 + t * b2)))
        decays[i] = others * fall
    by_point, products = derivatives.by_point[c], derivatives.weight_products[c]
    total, by_weight, product = 0.0, 0.0, 0.0
    for i in range(count):
        total += weights[i] * out[start + i]
        by_point[start + i] -= weights[i] * out[start + i]
    for i in range(count):
        by_weight += weights[i] * decays[i]
        product += decays[i] * alpha[start + i]
        products[start + i] += decays[i] * alpha_j
    by_point[j] += total
    products[j] += product
    derivatives.by_weight[c] += by_weight


@compiled_sum
def _multiply(block: Array, top: int, vector: Array, out: Array) -> None:
    """Add these rows of an antisymmetric matrix, and their mirror image, times the vector."""
    last, start = len(vector) - 1, index(top)
    j1, j2, j3 = min(top + 1, last), min(top + 2, last), min(top + 3, last)
    p0, p1, p2, p3 = vector[top], vector[j1], vector[j2], vector[j3]
    s0, s1, s2, s3 = 0.0, 0.0, 0.0, 0.0
    for i in range(index(len(vector) - top)):
        at = start + i
        d0, d1, d2, d3, value = block[0, at], block[1, at], block[2, at], block[3, at], vector[at]
        s0, s1, s2, s3 = s0 + d0 * value, s1 + d1 * value, s2 + d2 * value, s3 + d3 * value
        out[at] -= d0 * p0 + d1 * p1 + d2 * p2 + d3 * p3
    out[top] += s0
    out[j1] += s1
    out[j2] += s2
    out[j3] += s3


@compiled_sum
def differentiate(
    points: Array,
    form: Form,
    anova_weights: Array,
    packed: Array,
    inverse: Array,
    rows: Array,
    vectors: Array,
    ends: Array,
    derivatives: Derivatives,
) -> None:
    """`packed` holds the correlations if there are `anova_weights`, and otherwise the `radial` of `loops.fill_upper`.

    vectors[ends[c]:ends[c + 1]] belong to coordinate c.
    """
    n = points.shape[1]
    weights, block, decays = np.empty((_ROWS, n)), np.empty((_ROWS, n)), np.empty(n)
    exps = exponentials(points[: len(anova_weights)])
    for top in range(0, n - 1, _ROWS):
        height = min(_ROWS, n - 1 - top)
        for r in range(_ROWS):
            for i in range(top, n if r >= height else top + r + 1):
                block[r, i] = 0.0
        for r in range(height):
            j, start, count = top + r, index(top + r + 1), index(n - top - r - 1)
            for i in range(count):
                weights[r, i] = -inverse[j, start + i]
            for k in range(rows.shape[0]):
                entry = rows[k, j]
                for i in range(count):
                    weights[r, i] += entry * rows[k, start + i]
        for c in range(points.shape[0]):
            for r in range(height):
                j = top + r
                values = packed[j * (2 * n - j - 1) // 2 :]
                if len(anova_weights):
                    fill_decay(points, exps, c, j + 1, points[c, j], not (form.rooted or form.absolute), decays)
                    _anova_row(
                        points, c, j, form, anova_weights[c], decays, values, weights[r], rows[0], block[r], derivatives
                    )
                else:
                    _radial_row(points, c, j, form.absolute, values, weights[r], block[r], derivatives.by_point[c])
            for m in range(ends[c], ends[c + 1]):
                _multiply(block, top, vectors[m], derivatives.products[m])
