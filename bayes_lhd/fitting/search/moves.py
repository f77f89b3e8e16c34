"""The ways to change a structure. Each gives starts for the optimiser, or a noise; or none if it does not apply."""

from dataclasses import replace

import numpy as np

from ..._runtime.types import Array
from ...gp.estimate.objective import GP, Objective, Optimum
from ...gp.estimate.variances import LogVariance, fit_log_variance, ramps
from ...gp.model.kernels import KERNELS
from ...gp.model.noise import Noise, NoiseProfile
from ...gp.model.structure import asinh_curves
from ...gp.predict.kriging import Kriging

_MUCH_NOISE = 0.05
_NOISE_KNOTS = np.linspace(-0.5, 0.5, 5)


def plain(objective: Objective, name: str) -> list[GP]:
    """Long and short length scales, with little noise and much. Without the last, noise is taken for a rough GP."""
    starts = [(0.3, 1, 1e-4), (0.3, 1, 0.1), (0.06, 1, 1e-4), (0.06, 1, 0.1), (0.01, 1, 1e-2), (0.3, 0.1, 0.9)]
    typical = np.full(len(objective.ties), objective.typical_lengthscale)
    return [
        GP(KERNELS[name], objective.parameters(share * typical, sigma2, nugget)) for share, sigma2, nugget in starts
    ]


def kernel(gp: GP, name: str) -> list[GP]:
    """Also with much noise, which a rough kernel may have absorbed. In the ANOVA kernel, whose factors have one
    coordinate each, the two roughest are the same.
    """
    same = name == "exponential" and len(gp.structure.anova_weights)
    other = replace(gp, kernel=replace(KERNELS[name], structure=gp.structure))
    return [] if same else [other, other.with_parameters(nugget=_MUCH_NOISE)]


def anova(objective: Objective, gp: GP) -> list[GP]:
    """From a radial kernel to the ANOVA kernel, nearly a product or nearly a sum."""
    d, n_inputs = len(objective.ties), len(objective.runs.space.used)
    if len(gp.structure.anova_weights) or n_inputs == 1:
        return []
    gp = kernel(gp, "matern12")[0] if gp.kernel.name == "exponential" else gp
    product, additive = (
        gp.with_structure(anova_weights=np.full(d + gp.structure.n_extra, w)) for w in (0.7, 1 / n_inputs)
    )
    return [product, additive.with_parameters(lengthscale=np.full(d, 0.4), sigma2=1.0, nugget=0.02)]


def asinh(objective: Objective, gp: GP) -> list[GP]:
    """Output warps that stretch the low end, the high end or the middle."""
    low, lower, middle, upper, high = np.quantile(objective.data.columns[:, 1], [0, 0.25, 0.5, 0.75, 1])
    bulk = max(upper - lower, 0.01)
    sharp = [(end + 0.1 * (end - middle), 0.03 * bulk) for end in (low, high)]
    outputs = [*sharp, (low, bulk), (high, bulk), (middle, bulk), (low - 2, 0.3), (high + 2, 0.3)]
    return [] if gp.output else [replace(gp, output=output) for output in outputs]


def warps(objective: Objective, optimum: Optimum, free: Array) -> list[GP]:
    """A score test of a grid of warps, for the `free` inputs that matter most. Each may get its best one."""
    settings, gp, size = objective.settings, optimum.gp, len(optimum.curvature)
    information = optimum.curvature.diagonal()[objective.ties] * free
    active = [k for k in np.argsort(-information)[: settings.most_new_warps] if information[k] > 2]
    # Warps too narrow for the runs to place are not offered, but beyond an end a narrow one is a logarithm.
    offered = [width for width in settings.warp_widths if width * objective.blocks.size > 1]
    grid = [(centre, width) for width in offered for centre in np.arange(-0.5, 0.51, max(width, 0.025))]
    grid += [(-0.52, 0.003), (0.52, 0.003)]
    table = np.unique([(k, centre, max(w, objective.least_width[k])) for k in active for centre, w in grid], axis=0)
    if not active:
        return []
    inputs, centres, widths = table[:, 0].astype(np.intp), table[:, 1], table[:, 2]
    gradient, white, _ = objective.derivatives(
        gp, inputs, asinh_curves(objective.data.Z[:, inputs].mT, centres, widths).mT
    )
    cross = white[:size] @ white[size:].T / 2
    explained = (cross * np.linalg.solve(optimum.curvature, cross)).sum(axis=0)
    curvature = np.square(white[size:]).sum(axis=1) / 2 - explained
    heights = np.maximum(gradient[size:], 0) / (np.maximum(curvature, 0) + 2)
    gains = gradient[size:] * heights / 2
    best = np.array([np.flatnonzero(inputs == k)[gains[inputs == k].argmax()] for k in active])
    if not len(best := best[gains[best] > max(settings.least_warp_score, 0.1 * gains.max())]):
        return []
    new = {"warped_inputs": inputs, "heights": np.clip(heights, 0.05, 1), "centres": centres, "widths": widths}
    return [gp.with_structure(**{name: np.append(getattr(gp.structure, name), new[name][best]) for name in new})]


def directions(objective: Objective, gp: GP) -> list[GP]:
    """Those along which the mean's gradient varies most. A category's indicators take no part."""
    scales, numbers = gp.parameters.lengthscale, ~objective.runs.space.is_indicator
    if numbers.sum() < 2 or not gp.structure.is_latent.all():
        return []
    no_curves = np.empty((len(objective.blocks), 0, objective.blocks.shape[1]))
    gradients = (objective.derivatives(gp, np.empty(0), no_curves).mean_gradient / scales[:, None])[numbers]
    axes = np.linalg.svd(gradients - gradients.mean(axis=1, keepdims=True), full_matrices=False)[0].T
    axes = axes[: objective.settings.n_directions]
    rows = np.zeros((len(axes), len(scales)))
    rows[:, numbers] = np.where(axes == 0, 1e-9, axes) * 0.6 * np.linalg.norm(axes / scales[numbers], axis=1)[:, None]
    return [_with_rows(gp.with_parameters(lengthscale=np.where(numbers, 1.25, 1) * scales), rows, 0.0)]


def latent(objective: Objective, gp: GP, category: int) -> list[GP]:
    """A further coordinate for each level, along the way that they differ most and that no earlier one shows."""
    runs, structure, scales = objective.runs, gp.structure, gp.parameters.lengthscale
    space, indicators = runs.space, runs.space.columns == category
    earlier = structure.directions[structure.is_latent][:, indicators]
    earlier = earlier[earlier.any(axis=1)]
    if len(earlier) >= min(indicators.sum() - 1, objective.settings.n_directions):
        return []
    rows = objective.blocks[0]
    kriging = Kriging.on(gp.kernel, gp.parameters, runs.scaled(rows))
    X, means = runs.X[rows[:: 1 + len(rows) // 60]], []
    for level in range(space.n_levels[category]):
        X[:, category] = level
        means.append(kriging.at(space.scaled(X), space.design(X), False)[0])
    unseen = np.linalg.qr(np.vstack([np.ones(len(means)), earlier]).T, mode="complete")[0][:, 1 + len(earlier) :]
    pattern = unseen @ np.linalg.svd(unseen.T @ means, full_matrices=False)[0][:, 0]
    sd, row = float(np.clip(1 / scales[indicators][0], 0.02, 2)), np.zeros((1, len(scales)))
    row[0, indicators] = sd * np.where(pattern == 0, 1e-9, pattern / pattern.std())
    return [_with_rows(gp.with_parameters(lengthscale=scales * np.where(indicators, 2, 1)), row, sd)]


def _with_rows(gp: GP, rows: Array, latent_sd: float) -> GP:
    structure, weights = gp.structure, gp.structure.anova_weights
    return gp.with_structure(
        directions=np.vstack([structure.directions, rows]),
        latent_sds=np.append(structure.latent_sds, np.full(len(rows), latent_sd)),
        anova_weights=np.append(weights, np.full(len(rows), np.median(weights))) if len(weights) else weights,
    )


def noise_profile(objective: Objective, gp: GP) -> Noise | None:
    """Its log variance is piecewise linear in some inputs, which join one at a time while each gains enough."""
    runs, rows, nugget = objective.runs, objective.blocks[0], gp.parameters.nugget
    if objective.spec.nugget is not None or gp.output:
        return None
    data = runs.scaled(rows)
    errors, latent = Kriging.on(gp.kernel, gp.parameters, data).left_out(np.arange(len(rows)))
    if nugget * data.noise.mean() < np.median(latent):  # the errors are the emulator's, not noise
        return None
    steps = ramps(data.Z, _NOISE_KNOTS) - 0.5

    def fit(inputs: list[int]) -> LogVariance:
        features = steps[:, inputs].reshape(len(rows), -1)
        return fit_log_variance(features, np.square(errors) / nugget, precision=0.25, added=latent / nugget)

    chosen: list[int] = []
    current = fit(chosen)
    while rest := [k for k in range(data.Z.shape[1]) if k not in chosen]:
        fits = {k: fit([*chosen, k]) for k in rest}
        best = max(fits, key=lambda k: fits[k].log_posterior)
        if fits[best].log_posterior < current.log_posterior + objective.settings.noise_gain:
            break
        chosen, current = [*chosen, best], fits[best]
    if not chosen:
        return None
    values = np.zeros((data.Z.shape[1], len(_NOISE_KNOTS)))
    values[chosen, 1:] = np.cumsum(current.coefficients.reshape(len(chosen), -1), axis=1)
    values[chosen[0]] -= np.log(NoiseProfile(_NOISE_KNOTS, values)(data.Z).mean())
    profile = NoiseProfile(_NOISE_KNOTS, values)
    return Noise(profile(runs.space.scaled(runs.X)), profile)
