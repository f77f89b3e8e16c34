"""The warps that the user names, and what that leaves to be learned."""

from collections.abc import Mapping

import numpy as np

from .._runtime.checks import warn
from .._runtime.types import Array
from ..data.inputs import FAR, Inputs
from ..gp.model.space import Space
from ..predictive.warps import Warp
from .options import ModelOptions
from .scales import named_warp
from .states.gp import Fitted
from .states.problem import Problem

_NOISE_SDS = 4.0


def _named(options: ModelOptions, inputs: Inputs) -> dict[int, str | None]:
    asked = options.warp_inputs if isinstance(options.warp_inputs, Mapping) else {}
    try:
        by_position = {inputs.position(name): kind for name, kind in asked.items()}
    except ValueError as error:
        raise ValueError(f"In warp_inputs, {error}") from None
    if labelled := [inputs.names[j] for j, kind in by_position.items() if kind and j in inputs.categories]:
        raise ValueError(f"warp_inputs names {labelled}, whose labels have no scale to warp.")
    if len(by_position) < len(asked):
        raise ValueError(f"warp_inputs names an input twice, by position and by name: {asked!r}.")
    return by_position


def _checked(kind: str, values: Array, what: str, option: str) -> Warp:
    wrong = np.flatnonzero((values <= 0) | ((values >= 1) & (kind == "logit")))
    if len(wrong):
        allowed = "above 0" if kind == "log" else "strictly between 0 and 1"
        raise ValueError(
            f"{option} needs {what} {allowed} for {kind!r}, but {len(wrong)} run(s) are not: the one at position "
            f"{wrong[0]} has {values[wrong[0]]:g}. Leave it 'auto', which copes with such values."
        )
    return named_warp(kind, values)


def with_named_warps(space: Space, options: ModelOptions, inputs: Inputs, X: Array, y: Array) -> Space:
    named = _named(options, inputs)
    warps = {
        j: _checked(kind, X[:, j], f"input {inputs.describe(j)}", "warp_inputs") for j, kind in named.items() if kind
    }
    if warps:
        space = space.with_inputs(X, [warps.get(j) for j in space.columns.tolist()])
    if options.warp_output in (None, "auto"):
        return space
    return space.with_output(y, _checked(str(options.warp_output), y, "y", "warp_output"))


def warpable_inputs(options: ModelOptions, problem: Problem) -> Array:
    """Masks the scaled inputs whose warps are left to be learned."""
    fixed = [*_named(options, problem.inputs), *problem.inputs.categories]
    return ~np.isin(problem.runs.space.columns, fixed) & (options.warp_inputs is not None)


def check_noise_against_warp(space: Space, y: Array, variances: Array) -> None:
    """Known noise is carried to the warped scale by the derivative at each run, which it must hardly change."""
    if warp := space.output_warp:
        reach = _NOISE_SDS * np.sqrt(variances)
        if count := np.count_nonzero(~(warp.allows(y - reach) & warp.allows(y + reach))):
            raise ValueError(
                f"The noise of {count} run(s) reaches beyond what warp_output={warp.kind!r} allows, so it is far from "
                "normal on that scale. Leave warp_output='auto'."
            )


def input_warps(gps: list[Fitted]) -> tuple[tuple[int, Warp], ...]:
    """Each pair of an input and a warp that any of the GPs has."""
    spaces = (gp.problem.runs.space for gp in gps)
    pairs = (pair for space in spaces for pair in zip(space.columns.tolist(), space.input_warps, strict=False))
    return tuple(dict.fromkeys((column, warp) for column, warp in pairs if warp))


def check_against_warps(gps: list[Fitted], points: Array) -> None:
    """A point can be close to the runs in an input's own units, and many decades below them."""
    for column, warp in input_warps(gps):
        inputs = gps[0].inputs
        if not (allowed := warp.allows(points[:, column])).all():
            raise ValueError(
                f"warp_inputs puts input {inputs.describe(column)} on a log scale, so it must be above 0; "
                f"got {points[~allowed, column][0]:g}."
            )
        values, edge = points[:, column], warp.low - FAR * (warp.high - warp.low)
        if count := np.count_nonzero((warp.forward(values) < edge) & (values >= edge)):
            warn(
                f"{count} point(s) lie far outside the runs in input {inputs.describe(column)}, "
                f"fitted on a log scale from {warp.low:g} to {warp.high:g}. This is extrapolation."
            )
