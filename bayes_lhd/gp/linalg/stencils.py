"""The compiled parts of kriging at a stencil, where one point leaves NumPy's overhead with nothing to hide behind."""

import numpy as np

from ..._runtime.types import Array
from .compiling import compiled, compiled_sum
from .kernel_gradients import fill_changes
from .loops import fill_upper
from .native import Form, factor_in_place, index, solve_in_place

# So small an imaginary part has no square to speak of.
TINY = 1e-30


@compiled_sum
def _dot(a: Array, b: Array) -> float:
    total = 0.0
    for i in range(index(len(b))):
        total += a[i] * b[i]
    return total


@compiled_sum
def forward(U: Array, b: Array) -> Array:
    """U⁻ᵀb. For one vector, four rows at a time beat BLAS."""
    x, n = b.copy(), len(b)
    for top in range(0, n, 4):
        end = min(top + 4, n)
        for i in range(top, end):
            for j in range(top, i):
                x[i] -= x[j] * U[j, i]
            x[i] /= U[i, i]
        if end < n:
            r0, r1, r2, r3, start = U[top], U[top + 1], U[top + 2], U[top + 3], index(end)
            x0, x1, x2, x3 = x[top], x[top + 1], x[top + 2], x[top + 3]
            for j in range(start, index(n)):
                x[j] -= x0 * r0[j] + x1 * r1[j] + x2 * r2[j] + x3 * r3[j]
    return x


@compiled_sum
def backward(U: Array, b: Array) -> Array:
    """U⁻¹b."""
    x, n = b.copy(), len(b)
    for top in range((n - 1) // 4 * 4, -1, -4):
        end = min(top + 4, n)
        if end < n:
            r0, r1, r2, r3, start = U[top], U[top + 1], U[top + 2], U[top + 3], index(end)
            x0 = x1 = x2 = x3 = 0.0
            for j in range(start, index(n)):
                x0, x1, x2, x3 = x0 + r0[j] * x[j], x1 + r1[j] * x[j], x2 + r2[j] * x[j], x3 + r3[j] * x[j]
            x[top], x[top + 1], x[top + 2], x[top + 3] = x[top] - x0, x[top + 1] - x1, x[top + 2] - x2, x[top + 3] - x3
        for i in range(end - 1, top - 1, -1):
            for j in range(i + 1, end):
                x[i] -= U[i, j] * x[j]
            x[i] /= U[i, i]
    return x


@compiled
def kriging_changes(
    cross: Array,
    F: Array,
    factor: Array,
    weights: Array,
    beta: Array,
    trend_basis: Array,
    trend_root: Array,
    out: Array,
) -> None:
    """From a `Kriging`'s arrays: its mean in out[0], and what the runs leave of σ² in out[1].

    `cross`, F and `out` hold a stencil's changes, and out[1] starts as the kernel's diagonal.
    """
    white = forward(factor, cross[0])
    left, trend, by_terms = (
        max(out[1, 0] - _dot(white, white), 0.0),
        np.zeros(trend_basis.shape[1]),
        np.zeros(len(beta)),
    )
    for q in range(len(trend)):
        trend[q] = _dot(trend_root[:, q], F[0]) - _dot(trend_basis[:, q], white)
    for q in range(len(trend)):
        for i in range(len(white)):
            white[i] += trend_basis[i, q] * trend[q]
        for i in range(len(beta)):
            by_terms[i] += trend_root[i, q] * trend[q]
    kriging_weights = backward(factor, white)
    for j in range(len(F)):
        out[0, j] = _dot(F[j], beta) + _dot(cross[j], weights)
        out[1, j] += 2 * (_dot(F[j], by_terms) - _dot(cross[j], kriging_weights))
    out[1, 0] = left + _dot(trend, trend)


@compiled
def whiten_neighbours(
    runs: Array, targets: Array, rates: Array, diagonals: Array, form: Form, anova_weights: Array, rows: Array
) -> None:
    """For each member, put the stencil's correlations, as changes, in its first `rows`, and whiten all of those.

    runs: coordinates × k. targets: coordinates × points. rates: members × coordinates. rows: members × any × k.
    """
    d, k = runs.shape
    points, others, matrix = np.empty((d, k)), np.empty(targets.shape), np.zeros((k, k))
    packed, diagonal, nothing, no_exponentials = np.empty(k * k // 2), np.empty(k), np.empty(0), np.zeros((2, d, 1))
    for u in range(len(rates)):
        for c in range(d):
            for i in range(k):
                points[c, i] = (runs[c, i] - targets[c, 0]) * rates[u, c]
            for j in range(targets.shape[1]):
                others[c, j] = (targets[c, j] - targets[c, 0]) * rates[u, c]
        extra, status = 0.0, 1
        while status != 0 and extra < 1.0:
            for i in range(k):
                diagonal[i] = diagonals[u, i] + extra
            fill_upper(points, form, anova_weights, diagonal, packed, nothing, matrix)
            status, extra = factor_in_place(matrix, np.bool_(False)), max(100 * extra, 1e-12)
        fill_changes(points, no_exponentials, others, form, anova_weights, rows[u])
        solve_in_place(matrix, rows[u], np.bool_(False))


@compiled
def structure_coordinates(
    Z: Array, warped_inputs: Array, warps: Array, totals: Array, directions: Array, layer: Array, outputs: Array
) -> Array:
    """A `Structure`'s coordinates, as coordinates × points.

    `warps` has a row each for the heights, centres, widths, starts and rises. `layer` ends in a column of biases.
    """
    n, d = Z.shape
    out, units = np.zeros((d + len(directions) + len(outputs), n)), np.empty(len(layer))
    for i in range(n):
        for c in range(d):
            out[c, i] = Z[i, c]
        for b in range(len(warped_inputs)):
            curve = np.arcsinh((Z[i, warped_inputs[b]] - warps[1, b]) / warps[2, b])
            out[warped_inputs[b], i] += warps[0, b] * ((curve - warps[3, b]) / warps[4, b] - 0.5)
        for u in range(len(layer)):
            units[u] = layer[u, d]
        for c in range(d):
            out[c, i] /= totals[c]
            for j in range(len(directions)):
                out[d + j, i] += directions[j, c] * out[c, i]
            for u in range(len(layer)):
                units[u] += layer[u, c] * out[c, i]
        for u in range(len(layer)):
            unit = np.tanh(units[u])
            for j in range(len(outputs)):
                out[d + len(directions) + j, i] += outputs[j, u] * unit
    return out


@compiled
def _moved(rows: Array, j: int, i: int, as_changes: bool) -> complex:
    """The first point's entry, with the j-th point's change as a tiny imaginary part."""
    change = 0.0 if j == 0 else rows[j, i] if as_changes else rows[j, i] - rows[0, i]
    return complex(rows[0, i], TINY * change)


@compiled
def sums_at_stencil(white: Array, diagonals: Array, taper: Array, near_taper: Array, n_last: int, out: Array) -> None:
    """`Sums` for points that share their runs. The changes ride along as imaginary parts, so no difference loses them.

    white: members × rows × k, as `whiten_neighbours` leaves it. After the points' rows come the residuals, ones and
    the first few runs' unit vectors. diagonals: points × members. out: complex, sums × members × points.
    """
    n, k = taper.shape
    tapers = np.empty(k, np.complex128)
    for j in range(n):
        for i in range(k):
            tapers[i] = _moved(taper, j, i, False)
        for u in range(len(white)):
            member = white[u]
            mean = explained = mean_square = near = weight_sum = residual_sum = ones_sum = count = total = 0j
            for i in range(k):
                weight, innovation, one = _moved(member, j, i, True), member[n, i], member[n + 1, i]
                counted = tapers[i] * weight
                mean += counted * innovation
                explained += counted * weight
                weight_sum += counted * one
                mean_square, count = mean_square + tapers[i] * innovation**2, count + tapers[i]
                residual_sum, ones_sum = residual_sum + tapers[i] * (innovation * one), ones_sum + tapers[i] * one**2
            for c in range(near_taper.shape[1]):
                error, precision, near_weight = 0j, 1e-300 + 0j, _moved(near_taper, j, c, False)
                for i in range(c, k):
                    influence = member[n + 2 + c, i]
                    error, precision = (
                        error + tapers[i] * (influence * member[n, i]),
                        precision + tapers[i] * influence**2,
                    )
                near, total = near + near_weight * error * error / precision, total + near_weight
            for i in range(max(k - n_last, 0), k * (near_taper.shape[1] == 0)):
                near, total = near + member[n, i] ** 2, total + 1
            out[0, u, j], out[1, u, j] = mean, _moved(diagonals, j, u, False) - explained
            out[2, u, j], out[3, u, j] = mean_square / count, near / total
            out[4, u, j], out[5, u, j], out[6, u, j] = weight_sum, residual_sum, ones_sum
