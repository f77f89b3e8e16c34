"""Where the search for a shape begins, and what the design lets it try."""

from dataclasses import replace

import numpy as np

from ...._runtime.types import Array
from ....warps import Warp
from ...estimate.chain import Peak, highest_peak
from ...estimate.evidence import Evidence
from ...estimate.shaped_evidence import Shaped
from ...model.kernels import KERNELS
from ...model.parameters import Specification
from ...model.runs import Runs
from ...model.shape import Shape
from ..grids import BLUR
from ..levels import cells_wider_than, is_crossed, level_counts, levels_of
from ..noise import with_learned_noise
from ..trials import search_for, trials_for_choices
from .candidates import Candidate, Climber
from .moves import Moves
from .scales import log_output, sampled_in_decades, suits_a_logarithm, with_inputs, with_output

_KERNEL = KERNELS["matern52"]
_ROUGHLY = 2.0
_STEPS = 12
_MOST_SINGLED_OUT = 6
# A bend can put a few levels wherever they fit, and would then claim to know all that lies between them.
LEAST_LEVELS = 8
# Uneven levels can leave a gap as wide as fewer would.
WIDE_CELL = 1 / (LEAST_LEVELS - 1.5)
_TRIAL_RUNS = 200


def _peak(runs: Runs, spec: Specification) -> Peak:
    return highest_peak(Evidence(_KERNEL, runs.scaled(slice(None)), spec), [], 1, _ROUGHLY)


def scaled_inputs(runs: Runs, rows: Array, spec: Specification, free: Array, free_output: bool) -> tuple[Runs, Shaped]:
    """The runs with logarithms of the inputs that gain by them, and a plain start on those `rows`."""
    offered, chosen = sampled_in_decades(runs, free), {}
    outputs = [runs] + ([with_output(runs, log_output(runs.y))] if free_output and suits_a_logarithm(runs.y) else [])

    def evidence(warps: dict[int, Warp]) -> float:
        """A power law needs both logarithms at once."""
        options = (with_inputs(own, warps).only(rows) for own in outputs)
        return max(_peak(own, spec).value + own.log_jacobian(slice(None)) for own in options)

    if offered:
        chosen, best = offered, evidence(offered)
        for dropped in [[at] for at in offered][: _MOST_SINGLED_OUT * (len(offered) > 1)] + [list(offered)]:
            fewer = {at: warp for at, warp in chosen.items() if at not in dropped}
            if fewer != chosen and (value := evidence(fewer)) > best + _ROUGHLY:
                chosen, best = fewer, value
        runs = with_inputs(runs, chosen) if chosen else runs
    plain = replace(_KERNEL, shape=Shape.plain(len(free)))
    return runs, Shaped(plain, _peak(runs.only(rows), spec).parameters)


def first_candidate(
    runs: Runs, spec: Specification, start: Shaped, rng: np.random.Generator
) -> tuple[Climber, Candidate | None]:
    """Noise that varies is learned first, or bends would be spent on it."""
    parameters, blur = start.parameters, 0.0
    if parameters.nugget < BLUR and is_crossed(runs):
        spec, blur = replace(spec, nugget=parameters.nugget), BLUR
    elif not start.output:
        density = Evidence(start.kernel, runs.scaled(slice(None)), spec)
        theta = density.theta_near(parameters)
        if noisy := with_learned_noise(runs, start.kernel, spec, Peak(theta, density.value(theta), parameters)):
            runs, start = noisy[0], replace(start, parameters=noisy[1].parameters)
    trials = trials_for_choices(search_for(runs, start.kernel.along_inputs(parameters)), _TRIAL_RUNS, rng)
    climber = Climber(spec, blur, trials if any(trial.groups for trial in trials) else [])
    return climber, climber.fit(runs, start, _STEPS)


def moves_for(runs: Runs, climber: Climber, free: Array, lent: Shaped | None) -> Moves:
    smooth = free & (np.array(level_counts(runs)) >= LEAST_LEVELS)
    levels = levels_of(runs)
    sharp = smooth & ~np.isin(np.arange(len(free)), list(levels))
    return Moves(climber, smooth, sharp, cells_wider_than(runs, levels, WIDE_CELL), lent)
