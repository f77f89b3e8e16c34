"""The search itself: on a few hundred runs, and then refined on more."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..._runtime.messages import option
from ..._runtime.types import Array
from ..._runtime.workers import SERIAL
from ...gp.estimate.objective import GP, Objective, Optimum
from ...gp.model.kernels import KERNELS
from ...gp.model.parameters import Specification
from ...gp.model.runs import Runs
from ...gp.predict.inducing import InducingPoints
from ...gp.predict.kriging import Kriging
from ...gp.settings import Settings
from ...predictive.distribution import predictive_of
from ...predictive.normals import Normals
from ...predictive.warps import Warp
from ..scales import asinh_output, log_output, with_inputs, with_output
from . import moves
from .selection import greedy_selection

# These change the runs' own scales, which all the members must share.
SHARED_MOVES = ("log inputs", "noise", "log", "asinh")


class SearchResult(NamedTuple):
    """`runs` are on any new scales that were chosen with the `gp`."""

    runs: Runs
    gp: GP


@dataclass(frozen=True)
class Candidates:
    """What the search may try. `warpable` masks the scaled inputs, and `floor` is a grid's, or 0."""

    kernel: str
    moves: tuple[str, ...]
    log_scales: dict[int, Warp]
    warpable: Array
    least_width: Array
    floor: float

    def without(self, *names: str) -> "Candidates":
        return replace(self, moves=tuple(name for name in self.moves if name not in names))


class Search:
    """`best` is the best GP so far under `objective`. `gains` has what each move last gained, or lost."""

    def __init__(self, objective: Objective, starts: list[GP], candidates: Candidates, most_steps: int) -> None:
        self.objective, self.candidates, self.most_steps = objective, candidates, most_steps
        self.gains: dict[str, float] = {}
        self._tried_from: dict[str, Optimum] = {}
        best = self._optimum(objective, starts) or self._optimum(objective, moves.plain(objective, candidates.kernel))
        if best is None:
            raise ValueError(
                "The correlation matrix is singular at every length scale tried. Use " + option("nugget", "auto") + "."
            )
        self.best = best

    def _optimum(self, objective: Objective, starts: list[GP], wanted: float = -np.inf) -> Optimum | None:
        return objective.optimum(starts, objective.settings.tolerance, self.most_steps, wanted) if starts else None

    def run(self, names: tuple[str, ...]) -> "Search":
        for name in names:
            if self._tried_from.get(name) is not self.best:
                self._tried_from[name] = self.best
                self._move(name)
        return self

    def _move(self, name: str) -> None:
        objective, runs, gp = self.objective, self.objective.runs, self.best.gp
        if name == "kernel":  # smoother while that pays, or else rougher
            by_smoothness = list(KERNELS)
            at = by_smoothness.index(gp.kernel.name)
            for others in (by_smoothness[at + 1 :], by_smoothness[:at][::-1]):
                if self.best.gp is gp:
                    all(self._try(name, objective, moves.kernel(self.best.gp, other)) for other in others)
        elif name == "latent":
            for category in np.unique(runs.space.columns[runs.space.is_indicator]):
                self._try(name, objective, moves.latent(objective, self.best.gp, category))
        elif name == "warps":
            self._try(name, objective, moves.warps(objective, self.best, self.candidates.warpable))
        elif name == "anova":
            for start in moves.anova(objective, gp):
                self._try(name, objective, [start])
        elif name == "directions":
            self._try(name, objective, moves.directions(objective, gp))
        elif name == "log inputs":
            logged = replace(objective, runs=with_inputs(runs, self.candidates.log_scales))
            self._try(name, logged, moves.plain(logged, gp.kernel.name), -objective.settings.near_miss)
        elif name == "noise" and (noise := moves.noise_profile(objective, gp)):
            self._try(name, replace(objective, runs=replace(runs, noise=noise)), [gp], objective.settings.noise_gain)
        elif name == "log" and not runs.space.output_warp and (warp := log_output(runs.y)):
            self._try_output(name, warp, [replace(gp, output=None)])
        elif name == "asinh":
            self._try_output(name, None, None)

    def _try_output(self, name: str, warp: Warp | None, starts: list[GP] | None) -> None:
        """A warp competes with noise that varies. Where y has a floor or ties its likelihood runs away, so it must
        also predict better."""
        before, objective = (self.objective, self.best), self.objective
        objective = replace(objective, runs=with_output(replace(objective.runs, noise=None), warp))
        kept = self._try(
            name, objective, starts or moves.asinh(objective, self.best.gp), objective.settings.output_gain
        )
        if kept and leave_one_out_loss(self.objective, self.best.gp) > leave_one_out_loss(before[0], before[1].gp):
            self.objective, self.best = before

    def _try(self, name: str, objective: Objective, starts: list[GP], threshold: float = 0.0) -> bool:
        wanted = self.best.log_posterior + threshold - 2 * objective.settings.near_miss
        if (optimum := self._optimum(objective, starts, wanted)) is None:
            return False
        gain = optimum.log_marginal - self.best.log_marginal
        self.gains[name] = max(gain, self.gains.get(name, -np.inf))
        if kept := gain > threshold:
            self.objective, self.best = objective, optimum
        return kept

    def refined(self, rows: Array, always: tuple[str, ...]) -> "Search":
        """More runs place the warps better, and can pay for a part that fewer could not."""
        settings, objective = self.objective.settings, replace(self.objective, blocks=rows[None])
        again = {*always, *(name for name, gain in self.gains.items() if abs(gain) < settings.near_miss)}
        names = tuple(name for name in dict.fromkeys(self.candidates.moves) if name in again - {"log inputs"})
        search = Search(objective, [self.best.gp], self.candidates, settings.most_steps[1])
        if objective.runs.has_learned_noise:
            even = replace(objective, runs=replace(objective.runs, noise=None))
            afresh = Search(even, moves.plain(even, self.best.gp.kernel.name), self.candidates, settings.most_steps[0])
            search = max(search, afresh, key=lambda candidate: candidate.best.log_marginal)
        return search.run(names)

    @property
    def result(self) -> SearchResult:
        return with_warp_in_runs(self.objective.runs, self.best.gp)


def search_on(runs: Runs, rows: Array, candidates: Candidates, spec: Specification, settings: Settings) -> Search:
    objective = Objective(runs, rows[None], spec, settings, candidates.least_width)
    search = Search(objective, moves.plain(objective, candidates.kernel), candidates, settings.most_steps[0])
    if (nugget := search.best.gp.parameters.nugget) < candidates.floor:
        # On a grid, an output that is additive or linear in some inputs is exactly 0 in most directions. A kernel would
        # gain without limit by shrinking those, and pay with a huge variance between the levels, where no run objects.
        objective = replace(objective, spec=replace(spec, nugget=nugget), floor=candidates.floor)
        search = Search(objective, moves.plain(objective, candidates.kernel), candidates, settings.most_steps[0])
    return search.run(candidates.moves) if np.ptp(runs.y[rows]) > 0 else search


def fit_gp(
    runs: Runs,
    rows: Array,
    candidates: Candidates,
    *,
    spec: Specification,
    settings: Settings,
    rng: np.random.Generator,
) -> SearchResult:
    """The structure and the MAP estimate on these rows.

    Of many rows the search sees a few, which are then doubled by those that it predicts worst. Random ones seldom reach
    a steep corner, or show a weak input.
    """
    most = min(len(rows), settings.refining_runs)
    doublings = max(round(np.log2(most / settings.search_runs)), 0)
    search = search_on(runs, np.sort(rng.permutation(rows)[: most >> doublings]), candidates, spec, settings)
    for stage, size in enumerate(most >> np.arange(doublings)[::-1]):
        warped, gp = search.result
        inducing = InducingPoints(warped, gp.kernel, gp.parameters, search.objective.blocks[0])
        more = rows if size == len(rows) else greedy_selection(inducing, rows, size, rng, SERIAL)
        search = search.refined(more, ("warps", "kernel") if stage == 0 else ("warps",))
    return search.result


def with_warp_in_runs(runs: Runs, gp: GP) -> SearchResult:
    """With any warp of the output moved into the runs' space."""
    if gp.output:
        runs = with_output(runs, asinh_output(runs, *gp.output))
    return SearchResult(runs, GP(KERNELS[gp.kernel.name] if gp.is_plain else gp.kernel, gp.parameters))


def leave_one_out_loss(objective: Objective, gp: GP) -> float:
    """The leave-one-out CRPS times the RMSE, in the user's units."""
    (runs, gp), rows = with_warp_in_runs(objective.runs, gp), objective.blocks[0]
    space, data = runs.space, runs.scaled(rows)
    errors, latent = Kriging.on(gp.kernel, gp.parameters, data).left_out(np.arange(len(rows)))
    means, variances = space.y_shift + space.y_scale * (data.y - errors), latent + gp.parameters.nugget * data.noise
    predictive = predictive_of(Normals(means[None], space.y_scale**2 * variances[None], space.output_warp))
    return float(predictive.crps(runs.y[rows]).mean() * np.sqrt(np.square(predictive.mean() - runs.y[rows]).mean()))
