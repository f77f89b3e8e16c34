"""The default's objective, log p(y, θ) with the trend integrated out, and its optimiser. Both are compiled.

θ holds the log length scales, and then, at the offsets named below, the logarithms of σ², the nugget and the trend
coefficients' variance, and the output warp's centre and log width. Each input warp's log height, centre and log width
follow, then the directions' weights, and last the logits of any ANOVA weights.
"""

from typing import NamedTuple

import numpy as np

from ..._runtime.types import Array
from .compiling import compiled, compiled_sum
from .derivatives import Derivatives, differentiate
from .loops import fill_upper
from .native import Form, factor_in_place, solve_in_place

SIGMA2, NUGGET, TREND, OUTPUT, WARPS = 0, 1, 2, 3, 5
JITTER = 1e-13
_MEMORY = 6


class Layout(NamedTuple):
    """What θ stands for. `nugget` is negative where it is estimated, and `floor` is added to it."""

    form: Form
    stretch: float
    ties: Array  # each input's length scale
    warped_inputs: Array
    free: Array  # directions × inputs: which weights are parameters
    anova: bool
    warps_output: bool
    nugget: float
    floor: float


class Blocks(NamedTuple):
    """Sets of runs that are taken as independent, along each field's first axis. Runs lie along the last."""

    Z: Array
    columns: Array  # the intercept's (zeros if there is none), y, and the other trend terms
    gram: Array  # of those other terms, runs × runs
    noise: Array


class Prior(NamedTuple):
    """Normal, but for the length scales above their `mean`, which are Cauchy with the scale `tail`."""

    mean: Array
    precision: Array
    sd: Array
    tail: float
    low: Array
    high: Array


class Evaluation(NamedTuple):
    """What `evaluate` fills in. `white`·`white`ᵀ/2 is the average information, which stands in for the curvature."""

    gradient: Array
    white: Array  # entries × runs
    mean_gradient: Array  # inputs × runs: the GP mean's, by the warped inputs in length scales


@compiled_sum
def _dot(a: Array, b: Array) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@compiled
def _add(out: Array, factor: float, values: Array) -> None:
    for i in range(len(out)):
        out[i] += factor * values[i]


@compiled
def _asinh(x: float) -> tuple[float, float]:
    """With its derivative."""
    root = np.sqrt(1 + x * x)
    return np.copysign(np.log(abs(x) + root), x), 1 / root


@compiled
def _warp_inputs(theta: Array, layout: Layout, Z: Array, new_inputs: Array, new_curves: Array) -> tuple[Array, Array]:
    """The warped inputs, and their derivatives by each warp's three entries and then by each new warp's height."""
    (d, n), first, count = Z.shape, layout.ties[-1] + 1 + WARPS, len(layout.warped_inputs)
    warped, totals, jacobian = np.zeros((d, n)), np.ones(d), np.zeros((3 * count + len(new_inputs), n))
    for w in range(count):
        totals[layout.warped_inputs[w]] += np.exp(theta[first + 3 * w])
    for k in range(d):
        _add(warped[k], 1 / totals[k], Z[k])
    for w in range(count):
        k, centre, width = layout.warped_inputs[w], theta[first + 3 * w + 1], np.exp(theta[first + 3 * w + 2])
        weight, start, end = np.exp(theta[first + 3 * w]) / totals[k], (-0.5 - centre) / width, (0.5 - centre) / width
        (low, at_low), (high, at_high) = _asinh(start), _asinh(end)
        for i in range(n):
            along = (Z[k, i] - centre) / width
            value, rate = _asinh(along)
            unit, scale = (value - low) / (high - low), weight / (high - low)
            jacobian[3 * w, i] = weight * (unit - 0.5)
            jacobian[3 * w + 1, i] = scale * (at_low - rate + unit * (at_high - at_low)) / width
            jacobian[3 * w + 2, i] = scale * (at_low * start - rate * along + unit * (at_high * end - at_low * start))
        _add(warped[k], 1.0, jacobian[3 * w])
    for w in range(count):
        k = layout.warped_inputs[w]
        _add(jacobian[3 * w], -np.exp(theta[first + 3 * w]) / totals[k], warped[k])
    for w in range(len(new_inputs)):
        _add(jacobian[3 * count + w], 1 / totals[new_inputs[w]], new_curves[w])
        _add(jacobian[3 * count + w], -1 / totals[new_inputs[w]], warped[new_inputs[w]])
    return warped, jacobian


@compiled
def _coordinates(
    theta: Array, layout: Layout, Z: Array, new_inputs: Array, new_curves: Array
) -> tuple[Array, Array, Array, Array]:
    """The kernel's points; and for coordinate c, jacobian[ends[c]:ends[c + 1]], its derivatives by those `entries`.

    Each coordinate's first row is zeros, and belongs to no entry of θ.
    """
    (d, n), first, n_old = Z.shape, layout.ties[-1] + 1 + WARPS, 3 * len(layout.warped_inputs)
    warped, by_warp = _warp_inputs(theta, layout, Z, new_inputs, new_curves)
    size, n_directions = d + len(layout.free), len(layout.free)
    most = size + (1 + n_directions) * (d + len(by_warp))
    points, jacobian = np.zeros((size, n)), np.zeros((most, n))
    entries, ends, weights = np.zeros(most, np.intp), np.zeros(size + 1, np.intp), np.zeros(d)
    at, next_weight = 0, first + n_old
    for c in range(size):
        at += 1
        for k in range(d):
            weights[k] = 0.0
            if c == k:
                weights[k], entries[at] = layout.stretch * np.exp(-theta[layout.ties[k]]), layout.ties[k]
                _add(jacobian[at], -weights[k], warped[k])
            elif c >= d and layout.free[c - d, k]:
                weights[k], entries[at] = layout.stretch * theta[next_weight], next_weight
                _add(jacobian[at], layout.stretch, warped[k])
                next_weight += 1
            else:
                continue
            _add(points[c], weights[k], warped[k])
            at += 1
        for m in range(len(by_warp)):
            weight = weights[layout.warped_inputs[m // 3] if m < n_old else new_inputs[m - n_old]]
            if weight != 0:
                _add(jacobian[at], weight, by_warp[m])
                entries[at] = first + m if m < n_old else len(theta) + m - n_old
                at += 1
        ends[c + 1] = at
    return points, jacobian, entries, ends


@compiled
def _warp_output(centre: float, width: float, y: Array, jacobian: Array, by_jacobian: Array) -> float:
    """Makes y asinh((y − centre)/width), standardised, and returns the log Jacobian.

    `jacobian` gets that y's derivatives by the centre and the log width, and `by_jacobian` those of the log Jacobian.
    """
    n, log_jacobian = len(y), 0.0
    mean = np.full(n, 1 / n)
    for i in range(n):
        along = (y[i] - centre) / width
        y[i], rate = _asinh(along)
        jacobian[0, i], jacobian[1, i] = -rate / width, -rate * along
        by_jacobian[0, i], by_jacobian[1, i] = rate * rate * along / width, -rate * rate
        log_jacobian += np.log(rate / width)
    _add(y, -n * _dot(y, mean), mean)
    sd = np.sqrt(_dot(y, y) / n)
    for i in range(n):
        y[i] /= sd
    for k in range(2):
        growth, shift = _dot(jacobian[k], y) / (n * sd), _dot(jacobian[k], mean)
        for i in range(n):
            jacobian[k, i] = (jacobian[k, i] - shift) / sd - growth * y[i]
            by_jacobian[k, i] -= growth
    return log_jacobian - n * np.log(sd)


@compiled
def evaluate(
    theta: Array,
    layout: Layout,
    blocks: Blocks,
    block: int,
    new_inputs: Array,
    new_curves: Array,
    above: float,
    out: Evaluation,
) -> tuple[float, float]:
    """One block's log marginal likelihood, or −∞; and its mean squared whitened residual, which is near 1 at the MAP.

    `out` is filled only if the first is `above` that value. The heights of new warps, at 0, follow θ's entries there.
    """
    at, noise, gram, white = layout.ties[-1] + 1, blocks.noise[block], blocks.gram[block], blocks.columns[block].copy()
    n, sigma2 = len(noise), np.exp(theta[at + SIGMA2])
    nugget = (np.exp(theta[at + NUGGET]) if layout.nugget < 0 else layout.nugget) / sigma2
    floor, trend, sigma = layout.floor / sigma2, np.exp(theta[at + TREND]) / sigma2, np.sqrt(sigma2)
    points, jacobian, entries, ends = _coordinates(theta, layout, blocks.Z[block], new_inputs, new_curves)
    weights, diagonal = np.zeros(len(points) * layout.anova), np.full(n, 1 + JITTER + floor)
    first_logit = len(theta) - len(weights)
    for c in range(len(weights)):
        weights[c] = 1 / (1 + np.exp(-theta[first_logit + c]))
    _add(diagonal, nugget, noise)
    pairs = n * (n - 1) // 2
    packed, radial, factor = np.empty(pairs), np.empty(pairs * (not layout.anova)), np.zeros((n, n))
    fill_upper(points, layout.form, weights, diagonal, packed, radial, factor)
    for j in range(n * (len(white) > 2)):
        _add(factor[j, j:], trend, gram[j, j:])
    if factor_in_place(factor, np.bool_(False)):
        return -np.inf, 1.0

    value, by_output, by_jacobian = 0.0, np.zeros((2, n)), np.zeros((2, n))
    if layout.warps_output:
        value = _warp_output(theta[at + OUTPUT], np.exp(theta[at + OUTPUT + 1]), white[1], by_output, by_jacobian)
    solve_in_place(factor, white, np.bool_(False))
    basis, precision = np.zeros((2, n)), _dot(white[0], white[0])
    residual, intercept, freedom = basis[0], basis[1], n - (precision > 0)
    if precision > 0:
        _add(intercept, 1 / np.sqrt(precision), white[0])
        value -= np.log(precision) / 2
    _add(residual, 1 / sigma, white[1])
    _add(residual, -_dot(residual, intercept), intercept)
    squares = _dot(residual, residual)
    value -= (freedom * np.log(sigma2) + squares) / 2
    for i in range(n):
        value -= np.log(factor[i, i])
    if not value > above:
        return value if np.isfinite(value) else -np.inf, squares / freedom

    rows, inverse = basis.copy(), factor.copy()
    solve_in_place(factor, rows, np.bool_(True))
    factor_in_place(inverse, np.bool_(True))
    alpha, vectors, gradient, products = rows[0], np.zeros((ends[-1], n)), out.gradient, out.white
    for m in range(len(vectors)):
        for i in range(n):
            vectors[m, i] = jacobian[m, i] * alpha[i]
    for c in range(len(points)):
        _add(vectors[ends[c]], 1.0, alpha)
    by = Derivatives(np.zeros(points.shape), np.zeros(len(weights)), np.zeros(points.shape), np.zeros(vectors.shape))
    differentiate(points, layout.form, weights, packed if layout.anova else radial, inverse, rows, vectors, ends, by)

    # Each entry's product is ∂R/∂θ·α. Whitened, their inner products are the average information.
    gradient.fill(0.0)
    products.fill(0.0)
    for c in range(len(points)):
        for m in range(ends[c] + 1, ends[c + 1]):
            gradient[entries[m]] += _dot(jacobian[m], by.by_point[c])
            for i in range(n):
                products[entries[m], i] += jacobian[m, i] * by.products[ends[c], i] - by.products[m, i]
    for k in range(len(out.mean_gradient)):
        for i in range(n):
            out.mean_gradient[k, i] = by.products[ends[k], i]
    for c in range(len(weights)):
        gradient[first_logit + c] = by.by_weight[c] * weights[c] * (1 - weights[c])
        _add(products[first_logit + c], weights[c] * (1 - weights[c]), by.weight_products[c])
    for term in range(2, len(white)):
        along, across = _dot(white[term], residual), _dot(white[term], intercept)
        gradient[at + TREND] += trend * (along * along + across * across - _dot(white[term], white[term])) / 2
        _add(products[at + TREND], trend * along, blocks.columns[block, term])
    # Scaling every variance at once has a known derivative, and what the others leave of it is σ²'s.
    gradient[at + SIGMA2] = (squares - freedom) / 2 - gradient[at + TREND]
    _add(products[at + SIGMA2], -1.0, products[at + TREND])
    for i in range(n):
        by_diagonal, noise_ratio = (alpha[i] ** 2 + rows[1, i] ** 2 - inverse[i, i]) / 2, nugget * noise[i]
        gradient[at + SIGMA2] -= (noise_ratio + floor) * by_diagonal
        products[at + SIGMA2, i] -= (noise_ratio + floor) * alpha[i]
        if layout.nugget < 0:
            gradient[at + NUGGET] += noise_ratio * by_diagonal
            products[at + NUGGET, i] = noise_ratio * alpha[i]
    for k in range(2):
        gradient[at + OUTPUT + k] = _dot(by_jacobian[k], np.ones(n)) - _dot(by_output[k], alpha) / sigma
        _add(products[at + OUTPUT + k], -2 / sigma, by_output[k])
    solve_in_place(factor, products, np.bool_(False))
    _add(products[at + SIGMA2], 1.0, residual)
    for entry in range(len(products)):
        _add(products[entry], -_dot(products[entry], intercept), intercept)
    return value, squares / freedom


@compiled
def log_posterior(
    theta: Array, layout: Layout, blocks: Blocks, prior: Prior, above: float, gradient: Array, curvature: Array
) -> tuple[float, float]:
    """As `evaluate`, over all the blocks and with the prior, less the constants of both."""
    (n_blocks, d, n), size = blocks.Z.shape, len(theta)
    value, misfit, offset = 0.0, 0.0, theta.copy()
    _add(offset, -1.0, prior.mean)
    for j in range(size):
        for k in range(size):
            curvature[j, k] = prior.precision[j, k]
        if j <= layout.ties[-1] and offset[j] > 0:
            curvature[j, j] = 2 / (prior.tail**2 + offset[j] ** 2)
            value += curvature[j, j] * offset[j] ** 2 / 2 - np.log1p((offset[j] / prior.tail) ** 2)
        gradient[j] = -_dot(curvature[j], offset)
        value += gradient[j] * offset[j] / 2
    out = Evaluation(np.zeros(size), np.zeros((size, n)), np.zeros((d, n)))
    # Where the value falls short, the derivatives are spared; but only the last block shows that.
    for block in range(n_blocks):
        needed = above - value if block == n_blocks - 1 or above == np.inf else -np.inf
        term, squares = evaluate(theta, layout, blocks, block, np.zeros(0, np.intp), np.zeros((0, n)), needed, out)
        value, misfit = value + term, misfit + squares / n_blocks
        if term == -np.inf:
            break
        _add(gradient, 1.0, out.gradient)
        for j in range(size * (term > needed)):
            for k in range(j, size):
                curvature[j, k] += _dot(out.white[j], out.white[k]) / 2
    return value, misfit


@compiled
def _newton_step(gradient: Array, curvature: Array, damping: float, sd: Array, steps: Array, changes: Array) -> Array:
    """The last few `steps`, and the gradient's `changes` over them, correct the curvature as in L-BFGS."""
    factor, step, alphas = curvature.copy(), np.zeros((1, len(sd))), np.zeros(len(steps))
    _add(step[0], 1.0, gradient)
    for j in range(len(sd)):
        factor[j, j] = factor[j, j] * (1 + 1e-12) + damping / sd[j] ** 2
    for m in range(len(steps) - 1, -1, -1):
        alphas[m] = _dot(steps[m], step[0]) / _dot(steps[m], changes[m])
        _add(step[0], -alphas[m], changes[m])
    if factor_in_place(factor, np.bool_(False)):
        return np.zeros(len(sd))
    solve_in_place(factor, step, np.bool_(False))
    solve_in_place(factor, step, np.bool_(True))
    for m in range(len(steps)):
        _add(step[0], alphas[m] - _dot(changes[m], step[0]) / _dot(steps[m], changes[m]), steps[m])
    return step[0]


@compiled
def maximise(
    theta: Array, layout: Layout, blocks: Blocks, prior: Prior, tolerance: float, most_steps: int, wanted: float
) -> tuple[Array, float, Array]:
    """θ, its value, and the curvature's upper triangle, after damped Newton steps.

    They stop when two together gain less than `tolerance`, or if at that rate they would not reach what is `wanted`.
    """
    size, at = len(theta), layout.ties[-1] + 1
    gradient, curvature = np.zeros(size), np.zeros((size, size))
    new_gradient, new_curvature = np.zeros(size), np.zeros((size, size))
    value, misfit = log_posterior(theta, layout, blocks, prior, np.inf, gradient, curvature)
    if not 0.5 < misfit < 2:  # a new structure can leave σ² many e-folds out, and Newton's steps cover one each
        trial = theta.copy()
        for j in range(at, at + 1 + (layout.nugget < 0)):
            trial[j] = min(max(trial[j] + np.log(misfit), prior.low[j]), prior.high[j])
        if log_posterior(trial, layout, blocks, prior, np.inf, gradient, curvature)[0] > value:
            theta = trial
    value = log_posterior(theta, layout, blocks, prior, -np.inf, gradient, curvature)[0]
    steps, changes = np.zeros((most_steps, size)), np.zeros((most_steps, size))
    oldest, count, damping, last_gain = 0, 0, 1.0, np.inf
    for left in range(most_steps * (value > -np.inf), 0, -1):
        oldest = max(oldest, count - _MEMORY)
        step = _newton_step(gradient, curvature, damping, prior.sd, steps[oldest:count], changes[oldest:count])
        longest, trial = 1.0, theta.copy()
        for j in range(size):
            longest = max(longest, abs(step[j]) / (0.7 * prior.sd[j]))
        for j in range(size):
            trial[j] = min(max(theta[j] + step[j] / longest, prior.low[j]), prior.high[j])
        gain = log_posterior(trial, layout, blocks, prior, value, new_gradient, new_curvature)[0] - value
        expected = _dot(gradient, step) / longest / 2
        if not gain > 1e-9:
            if expected < tolerance / 10:
                break
            damping, oldest = max(8 * damping, 4.0), count
            continue
        damping *= 0.25 if gain > 0.6 * expected else 1 if gain > 0.25 * expected else 3
        for j in range(size):
            steps[count, j], changes[count, j] = trial[j] - theta[j], gradient[j] - new_gradient[j]
        count += _dot(steps[count], changes[count]) > 0
        theta, value = trial, value + gain
        gradient, curvature, new_gradient, new_curvature = new_gradient, new_curvature, gradient, curvature
        if gain + last_gain < max(tolerance, 2 * (wanted - value) / left):
            break
        last_gain = gain
    return theta, value, curvature
