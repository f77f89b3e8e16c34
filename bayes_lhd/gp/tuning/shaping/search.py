"""A greedy search for the shape: on a few hundred runs, and then finished on more."""

from dataclasses import dataclass, field, replace

import numpy as np

from ...._runtime.types import Array
from ...._runtime.workers import SERIAL
from ....holdout import Holdout
from ...estimate.shaped_evidence import Shaped
from ...model.kernels import KERNELS, Kernel
from ...model.parameters import Specification
from ...model.runs import Runs
from ...predict.basis import Basis
from ...predict.kriging import Kriging
from ..averaging import SAMPLED_RUNS
from ..hard_runs import widened
from ..levels import levels_of
from .candidates import Candidate, settled
from .moves import Moves, Start
from .scales import log_output, suits_a_logarithm, with_inputs, with_output
from .starts import first_candidate, moves_for, scaled_inputs

SEARCH_RUNS, FINISH_RUNS = 400, 1000
_LEAST_RUNS, LAYER_RUNS = 10, 200
_KERNELS, _OUTPUTS, _EXTRAS = ("matern72", "gaussian", "matern32"), ("log", "output"), ("directions", "layer")
ORDER = ("levels", "anova", *_OUTPUTS, "bends", *_KERNELS, "bends", "levels", "directions", "bends", "layer", "anova")
# An output warp can make the output additive. With runs to spare, that is tried before the bends, which hide it.
SECOND_LOOK = ("anova",)
_STEPS, _FINISH_STEPS = 20, 8
# The log evidence that a move must gain; and one that warps the output, which no mixture hedges.
PRICE, OUTPUT_PRICE = 1.0, 3.0
# And one that places a category's levels, which has no test of its error.
LEVELS_PRICE = 5.0
# The power of such a shape's optimism that counts. In full it made the intervals too wide.
PLACES_OPTIMISM = 0.5
# How much the same two may raise the held-out error.
SLACK, OUTPUT_SLACK = 1.03, 1.0
# With more parameters per run, a shape can explain away each awkward run, and no check on those runs shows it.
MOST_LOAD = 0.3
# A shape whose refit would err by more than this many sds of y has only walled in a few wild runs.
USELESS = 1.0
# Below this error, as a share of y's sd, only the kernel is still in question.
# More runs can use a better shape, so it falls as √runs between these.
_NEGLIGIBLE = (2e-4, 2e-5)
# Beyond FINISH_RUNS, the search is finished on so many of the runs that it predicts worst, added in these steps.
HARD_RUNS = (600, 800)
# That needs the noise's variance to be under this share of the squared error, or the worst runs are merely unlucky.
_QUIET = 0.2
# A move that lost less log evidence than this is tried again on more runs.
_NEAR_MISS = 4.0


@dataclass(frozen=True)
class Freedom:
    """What may be learned. `inputs` masks the scaled inputs that may be warped."""

    inputs: Array
    output: bool
    anova: bool
    kernels: bool = True


@dataclass(frozen=True)
class Learned:
    """The runs on their new scales, and the `peak` there; which is None if the search has nothing to add.

    A refit would make the held-out errors `optimism` times as large.
    """

    runs: Runs
    peak: Shaped | None = None
    optimism: float = 1.0

    @property
    def shaped(self) -> Shaped | None:
        return None if self.peak is None or self.peak.shape.is_plain else self.peak

    @property
    def kernel(self) -> Kernel:
        assert self.peak is not None
        return self.peak.kernel if self.shaped else KERNELS[self.peak.kernel.name]


@dataclass
class _Search:
    moves: Moves
    best: Candidate
    most_steps: int
    negligible: float
    gains: dict[str, float] = field(default_factory=dict)
    _tried_from: dict[str, Candidate] = field(default_factory=dict)

    def attempt(self, name: str, always: bool = False) -> None:
        now = self.best
        if self._tried_from.get(name) is now or (
            now.refit_error < self.negligible and not (always or name in _KERNELS)
        ):
            return
        self._tried_from[name] = now
        start = self._start(name, now)
        if start and (
            found := self.moves.climber.fit(start[0], start[1], self.most_steps * (2 if name == "layer" else 1))
        ):
            self.gains[name] = found.evidence - now.evidence
            if not self.moves.hides_a_bend(found) and is_better(name.split()[0], found, now):
                self.best = found

    def _start(self, name: str, now: Candidate) -> Start:
        if name.startswith("levels"):
            return self.moves.levels(int(name.split()[1]), now)
        return self.moves.kernel(name, now) if name in _KERNELS else getattr(self.moves, name)(now)


def is_better(name: str, found: Candidate, now: Candidate) -> bool:
    if found.load > max(MOST_LOAD, now.load) and name not in ("log", *_KERNELS):
        return False
    # Each level's place rests on its own few runs, whose refit errors are then far too gloomy.
    if (found.error if found.shaped.shape.places_levels.any() else found.refit_error) > USELESS:
        return False
    if name in _OUTPUTS:
        # Where y has a floor or ties, the likelihood runs away. Under noise, a warp can bias the mean.
        ratio = found.refit_error * found.refit_rmse / (now.refit_error * now.refit_rmse)
        return found.evidence > now.evidence + OUTPUT_PRICE and ratio < OUTPUT_SLACK
    if name == "levels":
        return found.evidence > now.evidence + LEVELS_PRICE
    # The runs beside a step are the only ones that place it, so a bend that is right still has a large refit error.
    ratio = found.refit_error / now.refit_error if name in _EXTRAS else found.error / now.error
    return found.evidence > now.evidence + PRICE and ratio < SLACK


def learn_shape(
    runs: Runs, spec: Specification, freedom: Freedom, rng: np.random.Generator, like: Learned | None = None
) -> Learned:
    """With `like`, from another output of the same runs, only its shape is tried, and on few runs."""
    given, order = runs, rng.permutation(len(runs))
    rows = np.sort(order if len(runs) <= SAMPLED_RUNS else order[:SEARCH_RUNS])
    if len(runs) < _LEAST_RUNS or np.ptp(runs.y[rows]) == 0:
        return Learned(given)
    if like and (lent := {at: warp for at, warp in enumerate(like.runs.space.input_warps) if warp}):
        runs = with_inputs(runs, lent)
    runs, plain = scaled_inputs(runs, rows, spec, freedom.inputs & (not like), freedom.output)
    climber, first = first_candidate(runs.only(rows), spec, plain, rng)
    if first is None:
        return Learned(given)
    names = ["borrowed"] if like else _allowed(runs, freedom)
    negligible = float(np.clip(_NEGLIGIBLE[0] * np.sqrt(FINISH_RUNS / len(runs)), *_NEGLIGIBLE[::-1]))
    search = _Search(moves_for(runs, climber, freedom.inputs, like.shaped if like else None), first, _STEPS, negligible)
    for name in names:
        search.attempt(name)
    unchanged = search.best.shaped.shape.is_plain and search.best.runs.space is given.space
    if unchanged and not search.best.shaped.output and not SAMPLED_RUNS < len(runs) <= FINISH_RUNS:
        return Learned(given)
    hard = _hard_runs(runs, search.best, rows, rng) if len(runs) > FINISH_RUNS and not like else None
    more = rows if like else np.sort(order[:FINISH_RUNS]) if hard is None else hard
    best = _finished(search, runs, spec, more, names, rng)
    power = PLACES_OPTIMISM if best.shaped.shape.places_levels.any() else 1
    optimism = (best.refit_error / best.error) ** (power * len(best.runs) / len(runs))
    runs, peak = settled(*_on_all(runs, best))
    with_trend = Kriging.on(peak.kernel, peak.parameters, runs.scaled(rows)).parameters
    return Learned(runs, replace(peak, parameters=with_trend), optimism)


def _allowed(runs: Runs, freedom: Freedom) -> list[str]:
    free = {"anova": freedom.anova, "output": freedom.output, "log": freedom.output and suits_a_logarithm(runs.y)}
    # Like a sharp bend, a layer can put each level wherever it fits.
    free["layer"] = len(runs) >= LAYER_RUNS and not (levels_of(runs) or runs.space.widths)
    free |= dict.fromkeys(_KERNELS, freedom.kernels)
    first = ORDER.index("bends") if "bends" in ORDER else 0
    order = [*ORDER[:first], *SECOND_LOOK * (len(runs) > FINISH_RUNS), *ORDER[first:]]
    by_category = [f"levels {j}" for j in np.unique(runs.space.columns[runs.space.is_indicator])]
    return [own for name in order if free.get(name, True) for own in (by_category if name == "levels" else [name])]


def _on_all(runs: Runs, found: Candidate) -> tuple[Runs, Shaped]:
    """A learned logarithm is made again, for the range of all the runs."""
    if found.runs.space.output_warp is not runs.space.output_warp:
        runs = with_output(runs, log_output(runs.y) if found.runs.space.output_warp else None)
    if not found.shaped.output:
        return runs, found.shaped
    (centre, width), was, now = found.shaped.output, found.runs.space, runs.space
    output = (was.y_shift + was.y_scale * centre - now.y_shift) / now.y_scale, width * was.y_scale / now.y_scale
    return runs, replace(found.shaped, output=output)


def _hard_runs(runs: Runs, found: Candidate, rows: Array, rng: np.random.Generator) -> Array | None:
    """Random runs seldom reach a steep corner, or show a weak input."""
    warped, shaped = settled(*_on_all(runs, found))
    basis = Basis(warped, shaped.kernel, shaped.parameters, rows)
    errors = basis.held_out(Holdout(rows), SERIAL)[0] - warped.response(rows)
    if runs.noise or found.runs.noise or shaped.parameters.nugget > _QUIET * np.square(errors).mean():
        return None
    for size in HARD_RUNS:
        basis = widened(basis, size, rng, SERIAL)
    return basis.rows


def _finished(
    search: _Search, runs: Runs, spec: Specification, rows: Array, names: list[str], rng: np.random.Generator
) -> Candidate:
    """More runs place the bends better, and can pay for a part that fewer could not."""
    if len(rows) <= len(search.best.runs):
        return search.best
    whole, shaped = _on_all(runs, search.best)
    climber, first = first_candidate(whole.only(rows), spec, shaped, rng)
    if first is None:
        return search.best
    again = _Search(replace(search.moves, climber=climber), first, _FINISH_STEPS, search.negligible)
    for name in dict.fromkeys(names):
        if name == "bends" or search.gains.get(name, -np.inf) > -_NEAR_MISS:
            again.attempt(name, always=name == "bends" and len(runs) > FINISH_RUNS)
    return again.best
