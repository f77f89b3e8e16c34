"""What was learned of a simulator's structure, in words and as curves."""

import numpy as np

from .._runtime.types import Array
from ..emulator.protocol import WarpCurve
from ..gp.model.kernels import Kernel
from ..gp.model.structure import Structure
from ..gp.predict.posterior import Posterior
from .states.gp import Fitted

_POINTS = 401
# A warp that moves no value by this share of the range is not worth a word.
_SLIGHT = 0.03
_END = 0.05
# The most of the variance that interactions may hold, for each description.
_ADDITIVE = ((0.02, "nearly additive"), (0.2, "mostly additive"), (np.inf, "inputs interact, some more than others"))
_PAIRS, _LEAST_SIGNAL = 200, 0.1


def _structure(state: Fitted) -> Structure | None:
    kernel = state.problem.correlation
    return kernel.structure if isinstance(kernel, Kernel) else None


def warp_curves(state: Fitted) -> list[WarpCurve]:
    """The inputs that are warped, and then the output if it is."""
    problem, space, structure = state.problem, state.problem.runs.space, _structure(state)
    low, high = problem.inputs.low, problem.inputs.high
    X = np.linspace(low, high, _POINTS)
    logged = [at for at, warp in enumerate(space.input_warps) if warp]
    for column in space.columns[logged]:
        X[:, column] = np.geomspace(low[column], high[column], _POINTS)
    Z = structure.warped(space.scaled(X)) if structure else space.scaled(X)
    curves = [
        WarpCurve(problem.inputs.names[space.columns[at]], X[:, space.columns[at]], _unit(Z[:, at]), False)
        for at in sorted({*logged, *(structure.warped_inputs.tolist() if structure else [])})
    ]
    if (warp := space.output_warp) and warp.high > warp.low:
        along = np.linspace(warp.low, warp.high, _POINTS)
        curves.append(WarpCurve(problem.target, warp.inverse(along), _unit(along), True))
    return curves


def _unit(values: Array) -> Array:
    return (values - values[0]) / (values[-1] - values[0])


def structure_in_words(state: Fitted) -> list[str]:
    space, structure, names = state.problem.runs.space, _structure(state), state.problem.inputs.names
    logged = [names[column] for column, warp in zip(space.columns, space.input_warps, strict=False) if warp]
    words = [f"{', '.join(logged)} on a log scale"] if logged else []
    if (warp := space.output_warp) and warp.kind != "asinh":
        words.append(f"{state.problem.target} on a {warp.kind} scale")
    for curve in warp_curves(state):
        if warp and warp.kind != "asinh" if curve.is_output else curve.name in logged:
            continue
        if curve.is_output or np.abs(curve.warped - _unit(curve.values)).max() > _SLIGHT:
            words.append(f"{curve.name} stretched {_where(curve)}")
    if structure and len(structure.anova_weights) and (share := _interactions(state.posterior)) is not None:
        words.append(next(text for most, text in _ADDITIVE if share <= most))
    used = np.array(names)[space.columns]
    if structure and not structure.is_latent.all():
        words.append(f"varies along combinations of {_chief(structure.directions[~structure.is_latent], used)}")
    if structure and structure.is_latent.any():
        placed = dict.fromkeys(used[structure.directions[structure.is_latent].any(axis=0)])
        words.append(f"some levels of {', '.join(placed)} are more alike than others")
    if structure and len(structure.outputs):
        words.append(f"follows curved ridges in {_chief(structure.outputs @ structure.hidden, used)}")
    return words


def _where(curve: WarpCurve) -> str:
    steepest = (np.diff(curve.warped) / np.maximum(np.diff(curve.values), 1e-300)).argmax()
    if curve.warped[steepest] < _END or curve.warped[steepest] > 1 - _END:
        return f"at its {'low' if curve.warped[steepest] < _END else 'high'} end"
    return f"around {curve.values[steepest : steepest + 2].mean():.3g}"


def _chief(weights: Array, names: Array) -> str:
    sizes = np.linalg.norm(weights, axis=0)
    return ", ".join(dict.fromkeys(names[sizes >= min(0.3 * sizes.max(), np.sort(sizes)[-2:][0])]))


def _interactions(posterior: Posterior) -> float | None:
    """Their rough share of the mean's variance, on any warped scale. None if y is nearly all noise.

    If two points swap some of their inputs, an additive function's sum over the two stays as it was.
    """
    X, rng = posterior.runs.X, np.random.default_rng(0)
    first, second = X[rng.integers(len(X), size=(2, _PAIRS))]
    swapped = rng.random(first.shape) < 0.5
    points = np.vstack([first, second, np.where(swapped, second, first), np.where(swapped, first, second)])
    means = posterior.conditioner.moments(points, with_variance=False).mean.mean(axis=0).reshape(4, -1)
    share = np.square(np.array([1, 1, -1, -1]) @ means).mean() / (2 * means.var() + 1e-300)
    return float(share) if means.var() > _LEAST_SIGNAL else None
