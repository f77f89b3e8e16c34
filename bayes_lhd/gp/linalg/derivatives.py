"""One compiled pass that differentiates the likelihood by every point's every coordinate.

Below, W = rowsᵀrows − R⁻¹, and Dᶜ holds each correlation's derivative by coordinate c of its first point.
"""

from typing import NamedTuple

import numpy as np

from ..._runtime.types import Array
from .anova import exponentials, fill_decay
from .compiling import compiled_sum
from .native import Form, index

# So many rows share each pass over the probes, which would otherwise wait on memory.
_ROWS = 4


class Derivatives(NamedTuple):
    """All start at 0."""

    by_point: Array  # coordinates × runs: ∂ log L/∂z, which is Σⱼ Wᵢⱼ·Dᶜᵢⱼ
    by_share: Array  # ∂ log L/∂w
    share_moves: Array  # coordinates × runs: ∂R/∂w·rows[0]
    products: Array  # Dᶜ·probe for each probe


@compiled_sum
def _radial_row(
    points: Array, c: int, j: int, absolute: bool, slopes: Array, weights: Array, out: Array, by_point: Array
) -> None:
    start, centre, total = index(j + 1), points[c, j], 0.0
    for i in range(index(points.shape[1] - j - 1)):
        h = points[c, start + i] - centre
        slope = slopes[i] * (np.sign(h) if absolute else h)
        out[start + i] = slope
        total += weights[i] * slope
        by_point[start + i] -= weights[i] * slope
    by_point[j] += total


@compiled_sum
def _anova_row(
    points: Array,
    c: int,
    j: int,
    form: Form,
    share: float,
    decays: Array,
    correlations: Array,
    weights: Array,
    alpha: Array,
    out: Array,
    found: Derivatives,
) -> None:
    a1, a2, a3, kink, b0, b1, b2 = form.a1, form.a2, form.a3, form.inverse, form.b0, form.b1, form.b2
    start, count, centre, own = index(j + 1), index(points.shape[1] - j - 1), points[c, j], alpha[j]
    for i in range(count):
        h = points[c, start + i] - centre
        t = abs(h)
        fall = decays[i] * (1 + t * (a1 + t * (a2 + t * a3))) - 1
        others = correlations[i] / (1 + share * fall)
        sign = kink if h > 0 else -kink if h < 0 else 0.0
        out[start + i] = others * share * decays[i] * (sign + h * (b0 + t * (b1 + t * b2)))
        decays[i] = others * fall
    by_point, moves = found.by_point[c], found.share_moves[c]
    total, by_share, moved = 0.0, 0.0, 0.0
    for i in range(count):
        total += weights[i] * out[start + i]
        by_point[start + i] -= weights[i] * out[start + i]
    for i in range(count):
        by_share += weights[i] * decays[i]
        moved += decays[i] * alpha[start + i]
        moves[start + i] += decays[i] * own
    by_point[j] += total
    moves[j] += moved
    found.by_share[c] += by_share


@compiled_sum
def _multiply(block: Array, top: int, probe: Array, out: Array) -> None:
    """Add these rows of an antisymmetric matrix, and their mirror image, times the probe."""
    last, start = len(probe) - 1, index(top)
    j1, j2, j3 = min(top + 1, last), min(top + 2, last), min(top + 3, last)
    p0, p1, p2, p3 = probe[top], probe[j1], probe[j2], probe[j3]
    s0, s1, s2, s3 = 0.0, 0.0, 0.0, 0.0
    for i in range(index(len(probe) - top)):
        at = start + i
        d0, d1, d2, d3, value = block[0, at], block[1, at], block[2, at], block[3, at], probe[at]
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
    shares: Array,
    packed: Array,
    inverse: Array,
    rows: Array,
    probes: Array,
    ends: Array,
    found: Derivatives,
) -> None:
    """`packed` holds the correlations if there are `shares`, and otherwise the slopes from `loops.fill_upper`.

    probes[ends[c]:ends[c + 1]] belong to coordinate c.
    """
    n = points.shape[1]
    weights, block, decays = np.empty((_ROWS, n)), np.empty((_ROWS, n)), np.empty(n)
    both = exponentials(points[: len(shares)])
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
                own = rows[k, j]
                for i in range(count):
                    weights[r, i] += own * rows[k, start + i]
        for c in range(points.shape[0]):
            for r in range(height):
                j = top + r
                values = packed[j * (2 * n - j - 1) // 2 :]
                if len(shares):
                    fill_decay(points, both, c, j + 1, points[c, j], not (form.rooted or form.absolute), decays)
                    _anova_row(points, c, j, form, shares[c], decays, values, weights[r], rows[0], block[r], found)
                else:
                    _radial_row(points, c, j, form.absolute, values, weights[r], block[r], found.by_point[c])
            for m in range(ends[c], ends[c + 1]):
                _multiply(block, top, probes[m], found.products[m])
