"""What follows from the design and the options, decided before anything is fitted. Every size threshold is here."""

from dataclasses import dataclass
from enum import Enum

import numpy as np

from .._runtime.memory import require_memory
from .._runtime.types import Array
from .._runtime.workers import Workers
from ..gp.model.kernels import Kernel
from ..gp.settings import Settings
from ..subsampling.subsamples import Subsample
from .design import Design
from .named_warps import warpable_inputs
from .options import ModelOptions, SubsampleOptions
from .search.greedy import Candidates
from .splitter import Splitter
from .states.problem import Problem
from .subsamples import choose_subsamples


class Solver(Enum):
    DENSE = "each member is given all the runs"
    SUBSAMPLE = "each member is given its own subsample"
    NEIGHBOURS = "each member is given the nearest runs"
    EXACT = "the members spread around a full-data GP that is given all the runs"
    SPARSE = "the members spread around a full-data GP that is given inducing points or the nearest runs"


@dataclass(frozen=True)
class Plan:
    """`with_priors` says whether the MAP estimate under the default's weak priors predicts, or the MLE itself."""

    settings: Settings
    splitter: Splitter
    subsamples: list[Subsample]
    candidates: Candidates
    with_priors: bool
    solver: Solver
    n_neighbors: int
    calibrates: bool

    @property
    def has_full_data_gp(self) -> bool:
        return self.solver in (Solver.EXACT, Solver.SPARSE)

    @property
    def members_search(self) -> bool:
        return self.with_priors and self.solver is Solver.DENSE

    def in_words(self, held_out: list[str]) -> list[str]:
        searching = "each member chooses its own structure" if self.members_search else "the members share a structure"
        calibration = [f"calibrated on {' and '.join(held_out)}"] if held_out else []
        return [searching] * ("kernel" in self.candidates.moves) + [self.solver.value, *calibration]


def make_plan(
    design: Design,
    problem: Problem,
    model: ModelOptions,
    options: SubsampleOptions,
    *,
    settings: Settings,
    rng: np.random.Generator,
    workers: Workers,
) -> Plan:
    n, automatic = len(problem.runs), options.automatic_neighbours
    small = n <= settings.small_runs or problem.runs.too_few_for_trend
    k = n if automatic else min(int(options.n_neighbors), n)
    if automatic and not small:
        solver = Solver.EXACT if n <= settings.exact_runs else Solver.SPARSE
    else:
        solver = {0: Solver.SUBSAMPLE, n: Solver.DENSE}.get(k, Solver.NEIGHBOURS)
        copies = options.n_subsamples if k == n else 2 * workers.count
        require_memory(copies * float(k) ** 2, f"Conditioning on {k:,} runs", "Lower n_neighbors, or leave it 'auto'.")
    with_priors = automatic and problem.is_plain
    candidates = candidates_for(design, problem, model, settings)
    spare = max(n - len(problem.runs.space.used), 1)
    n_folds = max(min(settings.n_folds * n // spare, options.n_subsamples), settings.n_folds)
    return Plan(
        settings=settings,
        splitter=Splitter(design, settings),
        subsamples=choose_subsamples(
            options, problem, design, n_folds=n_folds if small else None, rng=rng, workers=workers
        ),
        # The ANOVA kernel gains from far runs, and only the default's solvers allow for noise that varies.
        candidates=candidates.without(*["anova"] * (solver is Solver.NEIGHBOURS), *["noise"] * (not with_priors)),
        with_priors=with_priors,
        solver=solver,
        n_neighbors=k,
        calibrates=options.variance == "calibrated",
    )


def members_per_factor(n_runs: int, settings: Settings) -> int:
    """Around a full-data GP, members only add a little spread, which a curve's own calibration supplies."""
    return settings.factor_members if n_runs <= settings.small_runs else 1


def candidates_for(design: Design, problem: Problem, model: ModelOptions, settings: Settings) -> Candidates:
    """A model that the user spells out is the model that is fitted."""
    warpable = warpable_inputs(model, problem) & model.leaves_the_structure_open
    logs = {at: warp for at, warp in design.log_scales.items() if warpable[at]}
    # A given noise or a zero trend is a statement in y's own units.
    warps_output = model.warp_output == "auto" and not problem.spec.nugget and model.trend != "zero"
    warps_output &= problem.runs.offsets is None  # they are on the scale that their pilot chose
    allowed = dict.fromkeys(settings.moves, model.leaves_the_structure_open)
    if design.is_one_at_a_time:  # these would each assume an interaction that no run can test
        warps_output = allowed["directions"] = False
    allowed |= {name: allowed.get(name, False) and warps_output for name in ("log", "asinh")}
    allowed |= {"kernel": problem.kernel is None, "noise": True, "log inputs": bool(logs)}
    two_levels: Array = np.array([at for at, level in design.levels.items() if level.max() == 1], dtype=int)
    warpable[two_levels] = False
    return Candidates(
        kernel=problem.kernel.name if isinstance(problem.kernel, Kernel) else "matern52",
        moves=tuple(name for name in settings.moves if allowed[name]),
        log_scales=logs,
        warpable=warpable,
        least_width=settings.level_warp_width * design.widest_gaps,
        floor=settings.grid_floor * design.is_grid,
    )
