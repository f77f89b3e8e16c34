"""Parameters and widths on a grid, where the likelihood misleads.

An output that is additive or linear in some inputs is exactly 0 in most directions of a grid. A kernel gains without
limit by shrinking those, and pays for it with a huge variance between the levels, where no run objects.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from ..._runtime.types import Array
from ..._runtime.workers import SERIAL
from ...holdout import Holdout
from ...mixtures import crps
from ..estimate.evidence import FLOOR, Density, Evidence
from ..model.kernels import Kernel
from ..model.parameters import Parameters, Specification
from ..model.runs import Runs, Scaled
from ..predict.dense import DenseConditioner
from ..predict.moments import Moments
from ..predict.widths import WidthRule
from .judge import whole_levels
from .levels import is_crossed, levels_of
from .widths import widening

# Parameters are estimated as if this share of y's variance were noise. Predictions keep the true nugget.
BLUR = 1e-3
# The least and the most sd between the levels, as shares of the error at hidden ones. A smooth kernel expects the
# error to fall a hundredfold with the gap, but for one output in ten it falls only about fivefold.
BETWEEN_LEVELS = (0.3, 1.0)


def blurred(runs: Runs, data: Scaled, spec: Specification, nugget: float) -> Density | None:
    """The density to climb instead, if the runs form a grid whose own `nugget` is less than the blur."""
    if nugget >= BLUR or not is_crossed(runs):
        return None
    return partial(Evidence, data=data, spec=replace(spec, nugget=nugget), blur=BLUR)


def best_between_levels(runs: Runs, candidates: dict[Kernel, Parameters], rng: np.random.Generator) -> list[Kernel]:
    """The kernel with the lowest CRPS at hidden levels, or all of them if no level can be hidden."""
    levels = levels_of(runs)
    if not levels or len(candidates) == 1:
        return list(candidates)
    trials = [whole_levels({at: level}, len(runs), rng) for at, level in levels.items()]

    def loss(kernel: Kernel) -> float:
        conditioner = DenseConditioner(runs, kernel, [candidates[kernel]])
        # A new point lies between the levels of every input, and their errors add in quadrature.
        return float(np.linalg.norm([_crps(conditioner, trial) for trial in trials]))

    return [min(candidates, key=loss)]


def tied_to_hidden_levels(rule: WidthRule, runs: Runs, errors: Array, between: Moments) -> WidthRule:
    """Bound the width at points `between` the runs by the size of the `errors` at hidden levels."""
    noise = float(between.noise.mean())
    hidden = len(levels_of(runs)) * max(float(np.square(errors).mean()) - noise, 0)
    claimed = np.log(np.mean(between.within + between.mean.var(axis=0))) + widening(rule.tail_weight, len(between.mean))
    least, most = np.log(noise + np.square(BETWEEN_LEVELS) * hidden + 1e-300) - claimed
    # Where noise is most of the error, the errors' own calibration is the better guide.
    return replace(rule, offset=float(np.clip(rule.offset, least, most))) if hidden > noise + FLOOR else rule


def _crps(conditioner: DenseConditioner, holdout: Holdout) -> float:
    moments = conditioner.held_out(holdout, SERIAL)
    return float(crps(conditioner.runs.response(holdout.rows), moments.mean, np.sqrt(moments.within)[None]).mean())
