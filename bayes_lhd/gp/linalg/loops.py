"""The compiled hot loops.

Points are stored as coordinates × points, already divided by their length scales. With any `anova_weights`, the
kernel is that of `anova`.
"""

from typing import NamedTuple

import numpy as np

from ..._runtime.types import Array
from .anova import fill_packed
from .compiling import compiled, compiled_sum
from .native import Form, decay, factor_in_place, index


class Sums(NamedTuple):
    """What kriging yields, each members × targets. γ holds the target's correlations, and r the residuals."""

    residual: Array  # γᵀR⁻¹r
    unexplained: Array  # 1 − γᵀR⁻¹γ
    mean_square: Array  # the mean squared innovation
    near_mean_square: Array  # the same, of the nearest few runs
    weight_sum: Array  # γᵀR⁻¹1
    residual_sum: Array  # rᵀR⁻¹1
    ones_sum: Array  # 1ᵀR⁻¹1


@compiled
def distances(
    points: Array, first: int, count: int, others: Array, j: int, absolute: bool, out: Array, at: int
) -> None:
    """out[at + i] = Σ|h| or Σh² between points[:, first + i] and others[:, j]."""
    start, target, n = index(first), index(at), index(count)
    last = points.shape[0] - 1
    for i in range(n):
        out[target + i] = 0.0
    for k in range(0, last + 1, 4):
        # Four inputs a pass; those past the last get weight 0.
        k1, k2, k3 = min(k + 1, last), min(k + 2, last), min(k + 3, last)
        w1, w2, w3 = 1.0 * (k1 > k), 1.0 * (k2 > k1), 1.0 * (k3 > k2)
        c0, c1, c2, c3 = others[k, j], others[k1, j], others[k2, j], others[k3, j]
        for i in range(n):
            h0 = points[k, start + i] - c0
            h1 = (points[k1, start + i] - c1) * w1
            h2 = (points[k2, start + i] - c2) * w2
            h3 = (points[k3, start + i] - c3) * w3
            if absolute:
                out[target + i] += abs(h0) + abs(h1) + abs(h2) + abs(h3)
            else:
                out[target + i] += h0 * h0 + h1 * h1 + h2 * h2 + h3 * h3


@compiled
def correlate(values: Array, count: int, form: Form, radial: Array) -> None:
    """Turn distances into correlations in place, and fill `radial` with `Form`'s G·exp(−t) unless it is empty."""
    n = index(count)
    a1, a2, a3, inverse, b0, b1, b2 = form.a1, form.a2, form.a3, form.inverse, form.b0, form.b1, form.b2
    if form.rooted:
        for i in range(n):
            values[i] = np.sqrt(values[i])
    if radial.size == 0:
        for i in range(n):
            t = values[i]
            e = decay(t)
            values[i] = e + e * t * (a1 + t * (a2 + t * a3))
    else:
        for i in range(n):
            t = values[i]
            e = decay(t)
            values[i] = e + e * t * (a1 + t * (a2 + t * a3))
            radial[i] = e * (inverse / (t + 1e-150) + b0 + t * (b1 + t * b2))


@compiled
def fill_cross(points: Array, others: Array, form: Form, out: Array) -> None:
    """out[j, i] = the correlation of others[:, j] with points[:, i]."""
    n = points.shape[1]
    nothing = np.empty(0)
    for j in range(others.shape[1]):
        distances(points, np.intp(0), n, others, j, form.absolute, out[j], np.intp(0))
        correlate(out[j], n, form, nothing)


@compiled
def fill_upper(
    points: Array, form: Form, anova_weights: Array, diagonal: Array, packed: Array, radial: Array, out: Array
) -> None:
    """The upper triangle of the correlation matrix, by way of its packed rows."""
    n = points.shape[1]
    at = np.intp(0)
    if len(anova_weights):
        fill_packed(points, form, anova_weights, packed)
    else:
        for j in range(n - 1):
            distances(points, j + 1, n - j - 1, points, j, form.absolute, packed, at)
            at += n - j - 1
        correlate(packed, at, form, radial)
    at = np.intp(0)
    for j in range(n):
        out[j, j] = diagonal[j]
        source, target = index(at), index(j + 1)
        for i in range(index(n - j - 1)):
            out[j, target + i] = packed[source + i]
        at += n - j - 1


@compiled_sum
def lengthscale_gradient(points: Array, absolute: bool, radial: Array, inverse: Array, rows: Array, out: Array) -> None:
    """out[k] = ½ tr((rowsᵀrows − R⁻¹) ∂R/∂log ℓₖ)."""
    d, n = points.shape
    weights = np.empty(n)
    at = 0
    for j in range(n - 1):
        start, source, count = index(j + 1), index(at), index(n - j - 1)
        for i in range(count):
            weights[i] = -inverse[j, start + i]
        for r in range(rows.shape[0]):
            centre = rows[r, j]
            for i in range(count):
                weights[i] += centre * rows[r, start + i]
        for i in range(count):
            weights[i] *= radial[source + i]
        for k in range(d):
            centre, total = points[k, j], 0.0
            for i in range(count):
                h = abs(points[k, start + i] - centre)
                total += weights[i] * (h if absolute else h * h)
            out[k] += total
        at += n - j - 1


@compiled
def _left_out(matrix: Array, taper: Array, near_taper: Array) -> float:
    """The first few runs' mean squared leave-one-out error, over its variance, from the bordered factor."""
    k, total, count = len(taper), 0.0, 0.0
    for j in range(len(near_taper)):
        error, precision = 0.0, 1e-300
        for i in range(j, k):
            influence = matrix[i, k + 3 + j]
            error, precision = (
                error + taper[i] * influence * matrix[i, k + 1],
                precision + taper[i] * influence * influence,
            )
        total, count = total + near_taper[j] * error * error / precision, count + near_taper[j]
    return total / count


@compiled
def condition_on_neighbours(
    runs: Array,
    residuals: Array,
    targets: Array,
    scales: Array,
    diagonals: Array,
    form: Form,
    anova_weights: Array,
    taper: Array,
    near_taper: Array,
    n_last: int,
    out: Sums,
) -> None:
    """Krige each target from its own runs, once per member.

    runs: targets × inputs × k. residuals and diagonals: members × targets × k. scales: members × inputs. `taper`,
    `near_taper` and `n_last` are a `Neighbourhood`'s.
    """
    n_targets, d, k = runs.shape
    near, size = min(k, n_last), k + 3 + near_taper.shape[1]
    points = np.empty((d, k + 1))
    matrix = np.zeros((size, size))
    packed = np.empty((k + 1) * k // 2)
    nothing, diagonal = np.empty(0), np.ones(k + 1)
    for t in range(n_targets):
        for u in range(scales.shape[0]):
            for c in range(d):
                for i in range(k):
                    points[c, i] = (runs[t, c, i] - targets[t, c]) * scales[u, c]
                points[c, k] = 0.0
            extra, status = 0.0, 1
            while status != 0 and extra < 1.0:
                for i in range(k):
                    diagonal[i] = diagonals[u, t, i] + extra
                fill_upper(points, form, anova_weights, diagonal, packed, nothing, matrix)
                # Bordering with γ, r, 1 and unit vectors makes one factorisation solve for them all.
                for i in range(k):
                    matrix[i, k + 1], matrix[i, k + 2] = residuals[u, t, i], 1.0
                    for j in range(k + 3, size):
                        matrix[i, j] = 1.0 if j - k - 3 == i else 0.0
                for i in range(k, size):
                    for j in range(i, size):
                        matrix[i, j] = 1e100 if i == j else 0.0
                status = factor_in_place(matrix, np.bool_(False))
                extra = max(100 * extra, 1e-12)
            mean, explained, mean_square, near_mean_square = 0.0, 0.0, 0.0, 0.0
            weight_sum, residual_sum, ones_sum, count = 0.0, 0.0, 0.0, 0.0
            for i in range(k):
                weight, innovation, one = matrix[i, k], matrix[i, k + 1], matrix[i, k + 2]
                tapered, counted = taper[t, i] * weight, taper[t, i] * one
                weight_sum, residual_sum, ones_sum = (
                    weight_sum + weight * counted,
                    residual_sum + innovation * counted,
                    ones_sum + one * counted,
                )
                mean += tapered * innovation
                explained += tapered * weight
                mean_square, count = mean_square + taper[t, i] * innovation * innovation, count + taper[t, i]
                if i >= k - near:
                    near_mean_square += innovation * innovation
            out.residual[u, t] = mean if status == 0 else np.nan
            out.unexplained[u, t] = 1.0 - explained
            out.mean_square[u, t] = mean_square / count
            out.near_mean_square[u, t] = (
                _left_out(matrix, taper[t], near_taper[t]) if size > k + 3 else near_mean_square / near
            )
            out.weight_sum[u, t], out.residual_sum[u, t], out.ones_sum[u, t] = weight_sum, residual_sum, ones_sum
