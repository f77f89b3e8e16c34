"""Estimating on a grid, where the likelihood misleads.

An output that is additive or linear in some inputs is exactly 0 in most directions of a grid. A kernel gains without
limit by shrinking those, and pays for it with a huge variance between the levels, where no run objects.
"""

from dataclasses import replace

import numpy as np
from scipy.special import erf

from ..._runtime.workers import SERIAL
from ...holdout import Holdout
from ..model.kernels import Kernel
from ..model.parameters import Parameters, Specification
from ..model.runs import Runs
from ..predict.dense import DenseConditioner
from .judge import is_crossed, levels_of, whole_levels

# Parameters are estimated as if this share of y's variance were noise. Predictions keep the true nugget.
BLUR = 1e-3


def blurred(runs: Runs, spec: Specification, nugget: float) -> Specification | None:
    """What to estimate instead, if the runs form a grid whose own noise is less."""
    return replace(spec, nugget=BLUR) if nugget < BLUR and is_crossed(runs) else None


def best_between_levels(runs: Runs, candidates: dict[Kernel, Parameters], rng: np.random.Generator) -> list[Kernel]:
    """The kernel with the lowest CRPS at hidden levels, or all of them if no level can be hidden."""
    levels = levels_of(runs)
    if not levels or len(candidates) == 1:
        return list(candidates)
    trials = [whole_levels({at: level}, len(runs), rng) for at, level in levels.items()]
    # A new point lies between the levels of every input, and their errors add in quadrature.
    losses = {
        kernel: np.linalg.norm([_crps(own, trial) for trial in trials])
        for kernel, parameters in candidates.items()
        for own in [DenseConditioner(runs, kernel, [parameters])]
    }
    return [min(losses, key=losses.__getitem__)]


def _crps(conditioner: DenseConditioner, holdout: Holdout) -> float:
    moments = conditioner.held_out(holdout, SERIAL)
    sd = np.sqrt(moments.within)
    z = (conditioner.runs.response(holdout.rows) - moments.mean[0]) / sd
    return float(np.mean(sd * (z * erf(z / np.sqrt(2)) + np.sqrt(2 / np.pi) * np.exp(-z * z / 2) - 1 / np.sqrt(np.pi))))
