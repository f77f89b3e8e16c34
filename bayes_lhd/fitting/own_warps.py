"""The warps that the user names, and what that leaves to be learned."""

from collections.abc import Mapping

import numpy as np

from .._runtime.types import Array
from ..data.inputs import Inputs
from ..gp.model.space import Space
from ..gp.tuning.shaping.scales import own_warp
from ..gp.tuning.shaping.search import Freedom
from ..warps import Warp
from .options import ModelOptions
from .states.problem import Problem


def _named(options: ModelOptions, inputs: Inputs) -> dict[int, str | None]:
    asked = options.warp_inputs if isinstance(options.warp_inputs, Mapping) else {}
    try:
        found = {inputs.position(name): kind for name, kind in asked.items()}
    except ValueError as error:
        raise ValueError(f"In warp_inputs, {error}") from None
    if len(found) < len(asked):
        raise ValueError(f"warp_inputs names an input twice, by position and by name: {asked!r}.")
    return found


def _checked(kind: str, values: Array, what: str, option: str) -> Warp:
    wrong = np.flatnonzero((values <= 0) | ((values >= 1) & (kind == "logit")))
    if len(wrong):
        allowed = "above 0" if kind == "log" else "strictly between 0 and 1"
        raise ValueError(
            f"{option} needs {what} {allowed} for {kind!r}, but {len(wrong)} run(s) are not: the one at position "
            f"{wrong[0]} has {values[wrong[0]]:g}. Leave it 'auto', which copes with such values."
        )
    return own_warp(kind, values)


def with_own_warps(space: Space, options: ModelOptions, inputs: Inputs, X: Array, y: Array) -> Space:
    named = _named(options, inputs)
    warps = {
        j: _checked(kind, X[:, j], f"input {inputs.describe(j)}", "warp_inputs") for j, kind in named.items() if kind
    }
    if warps:
        space = space.with_inputs(X, [warps.get(j) for j in space.columns.tolist()])
    if options.warp_output in (None, "auto"):
        return space
    return space.with_output(y, _checked(str(options.warp_output), y, "y", "warp_output"))


def freedom_of(options: ModelOptions, problem: Problem, exact: bool) -> Freedom | None:
    """None where the model is spelled out. The ANOVA kernel gains only from `exact` conditioning."""
    if not options.leaves_the_shape_open:
        return None
    columns = problem.runs.space.columns
    free = ~np.isin(columns, list(_named(options, problem.inputs))) & (options.warp_inputs is not None)
    # A given noise or a zero trend is a statement in y's own units.
    output = options.warp_output == "auto" and not problem.spec.nugget and options.trend != "zero"
    return Freedom(free, output, exact)


def require_within_warps(problem: Problem, points: Array) -> None:
    space = problem.runs.space
    for column, warp in zip(space.columns.tolist(), space.input_warps, strict=False):
        if warp and not (allowed := warp.allows(points[:, column])).all():
            raise ValueError(
                f"warp_inputs puts input {problem.inputs.describe(column)} on a log scale, so it must be above 0; "
                f"got {points[~allowed, column][0]:g}."
            )
