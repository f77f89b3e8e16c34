"""The default's rules: for each, how to do without it, and the cases that it is there for."""

from contextlib import ExitStack, contextmanager
from functools import partial
from unittest.mock import patch

import numpy as np

from bayes_lhd.gp.estimate.chain import _STARTS
from bayes_lhd.gp.model.kernels import KERNELS
from bayes_lhd.gp.predict.grid_bound import GridBound
from bayes_lhd.gp.predict.neighbours import NeighbourSearch
from bayes_lhd.gp.predict.widths import WidthRule
from bayes_lhd.gp.tuning.judge import probe_rows
from bayes_lhd.holdout import Holdout
from tests import designs, simulators
from tests.benchmarks.measuring import case, data
from tests.support import real_case

_HARD = [simulators.spill, simulators.tilted_box, simulators.shelves, simulators.deflection]
CASES = {
    "30 runs": lambda: [own for _, own, _ in designs.suite(data(), 30)],
    "100 runs": lambda: [own for _, own, _ in designs.suite(data(), 100)],
    "Greenland in 2100": lambda: [(X, Y["2100"], new, at["2100"]) for X, Y, new, at in _few_curves()],
    "curves": lambda: _few_curves(),
    "toy ice sheets": designs.toy_ice_sheets,
    "a year's rise": lambda: [designs.few_greenland_runs(data(), 20, seed, 40) for seed in range(8)],
    "grids": lambda: [designs.on_grid(name, *levels) for name in designs.SMOOTH for levels in ((8,), (5, 5), (9, 9))],
    "additive grids": lambda: [designs.on_grid(name, k, k, k) for name in designs.PARTLY_ADDITIVE for k in (4, 5, 7)],
    "leaps": lambda: [designs.on_grid(name, k, k, k) for name in designs.LEAPS for k in (4, 6)],
    "parts of PSUice": lambda: [
        designs.part_of_psuice(data(), region, column, count)
        for region in ("eais", "wais", "total")
        for column in (110, 275, -1)
        for count in (4, 7)
    ],
    "a noisy grid's runs": lambda: [designs.noisy_grid(name, 8, 8) for name in list(designs.SMOOTH)[::2]],
    "uneven levels": lambda: [
        *(designs.on_uneven_grid(name, 8, 7) for name in designs.SMOOTH),
        *(designs.on_uneven_grid(name, 6, 5, 4) for name in designs.LEAPS | designs.PARTLY_ADDITIVE),
    ],
    "a kink in a wide cell": lambda: [
        (*designs.kink_in_a_wide_cell(threshold), seed) for threshold in (0.85, 0.9, 0.95) for seed in range(4)
    ],
    "kinks": lambda: [designs.on_grid("kink", k, k, k) for k in (5, 6, 7, 8, 9)],
    "along one input": lambda: [designs.on_a_line(name, 5, 5, 5) for name in designs.LEAPS],
    "between two levels": lambda: [designs.on_grid(name, 2, 5, 5) for name in designs.LEAPS | designs.PARTLY_ADDITIVE],
    "a grid's holes": lambda: [designs.at_holes(name, 5, 5, 5) for name in designs.LEAPS],
    "scattered grids": lambda: [
        designs.near_grid(name, scatter, *levels)
        for name in designs.SMOOTH
        for scatter in (1e-4, 0.02)
        for levels in ((8, 8), (4, 4, 4))
    ],
    "idle inputs": lambda: [
        designs.uniform(designs.three_that_matter, n, d, seed) for n, d in ((60, 50), (30, 20)) for seed in range(5)
    ],
    "outside": lambda: [designs.just_outside(name, 60) for name in designs.SMOOTH],
    "crowds": lambda: [designs.crowded(seed, 150) for seed in range(8)],
    "uneven noise": lambda: [designs.growing_noise(300, seed) for seed in range(8)],
    "heavy noise": lambda: [designs.mostly_noise(300, seed) for seed in range(8)],
    "few levels": lambda: [designs.on_levels(name, 100, *own) for name in designs.SMOOTH for own in ((2, 5), (3, 8))],
    "random runs": lambda: list(designs.part_of_the_suite(data(), 60, 2).values()),
    "400 runs": lambda: [designs.uniform(own, 400, d) for own, d in simulators.INPUTS.items()],
    "1,000 runs": lambda: [designs.uniform(own, 1000, simulators.INPUTS[own]) for own in _HARD],
    "floors and spikes": lambda: [designs.hostile(kind, seed) for kind in designs.HOSTILE for seed in range(10)],
    "a rare level": lambda: [designs.rare_level(seed) for seed in range(6)],
    "decades": lambda: [designs.in_decades(name, 50) for name in list(designs.SMOOTH)[::2]],
    "five levels": lambda: [designs.on_levels(name, 200, 2, 5) for name in list(designs.SMOOTH)[1::2]],
}
LARGE_CASES = {
    "heaton, 4 seeds": lambda: _seeded(real_case(data(), "heaton")),
    "ccpp, 4 seeds": lambda: _seeded(real_case(data(), "ccpp")),
    "robot arm, 4 seeds": lambda: _seeded(case("robot_arm")),
    "borehole, 2 seeds": lambda: [designs.simulated("borehole", 100_000, seed) for seed in (4, 9)],
    "repeated runs": lambda: [designs.repeated(*own) for own in ((60, 40), (60, 100), (300, 200))],
    "noisy planes": lambda: [(*designs.noisy_plane(), seed) for seed in range(3)],
    "30,000 noisy runs": lambda: [
        designs.with_noise(designs.uniform(designs.three_that_matter, 30_000, d), 0.3) for d in (3, 6)
    ],
    "uneven grids": lambda: [designs.on_grid(name, 8, 30, 30) for name in ("wave", "ripple")],
    "a wave on 8 levels": lambda: [designs.on_levels("wave", 3000, 2, 8)],
    "large grids": lambda: [designs.on_grid(name, 9, 9, 9, 9) for name in ("runge", "front")],
    "levels": lambda: [designs.on_levels(name, 5000, d, 8) for name in ("wave", "ripple", "runge") for d in (2, 3)],
}
CATEGORY_AND_OUTPUT_CASES = {
    "ISMIP6": lambda: designs.ismip6_folds(data(), "2100"),
    "4 levels, and new ones": lambda: [designs.with_levels(40, 4, seed, new=True) for seed in range(12)],
    "levels that are alike": lambda: [designs.with_levels(80, 10, seed) for seed in range(6)],
    "one design, 3 levels": lambda: [designs.crossed_with_levels(40, seed) for seed in range(6)],
    "named outputs": lambda: [designs.named_outputs(60, seed) for seed in range(3)],
    "unnamed outputs": lambda: [designs.unnamed_outputs(60, seed) for seed in range(3)],
    "outputs of all sizes": lambda: [designs.many_sizes(60, seed) for seed in range(3)],
}
CASES |= LARGE_CASES | CATEGORY_AND_OUTPUT_CASES
SEVERAL_OUTPUTS = ("named outputs", "outputs of all sizes", "unnamed outputs")
# Their truth has no noise, so nor have their predictives.
NOISE_FREE = ("a noisy grid's runs", "repeated runs", "noisy planes", "30,000 noisy runs")


def _few_curves():
    return [designs.few_greenland_runs(data(), 20, seed) for seed in range(8)]


def _seeded(own):
    X, y, new, truth = own
    step = max(len(new) // 2000, 1)
    return [(X, y, new[::step], truth[::step], seed) for seed in range(4)]


def _one_by_one(search, count, rng):
    return [Holdout(probe_rows(search.runs, count, rng))]


def _limits_of_no_noise(bound, space, X, latent, noise, limits=GridBound.limits):
    return limits(bound, space, X, latent, 0 * noise)


_EVIDENCE, _TUNING, _SEARCH = "gp.estimate.evidence", "gp.tuning", "gp.tuning.shaping.search"
_CONDITIONING = "gp.tuning.conditioning"
WITHOUT = {
    "draws, not the peak alone": (
        ["30 runs"],
        {f"{_TUNING}.averaging.chain": lambda evidence, start, root, count, leaps, rng: [start] * count},
    ),
    "every kernel, not Matérn 5/2": (["30 runs"], {"fitting.pilots.CANDIDATES": [KERNELS["matern52"]]}),
    "ℓ's prior, not one 3 × as wide": (["30 runs", "grids"], {f"{_EVIDENCE}.LENGTHSCALE_PRIOR": (0.5, 5.1)}),
    "its heavy tail": (["idle inputs", "Greenland in 2100"], {f"{_EVIDENCE}.LENGTHSCALE_TAIL": (1.0, 1e6)}),
    "σ²'s prior, not one a third as wide": (["grids"], {f"{_EVIDENCE}.SIGMA2_PRIOR": (0.0, 1.0)}),
    "the nugget's, not one around 1% noise": (["30 runs"], {f"{_EVIDENCE}.NUGGET_PRIOR": (-4.6, 2.0)}),
    "shrunk slopes": (["idle inputs"], {f"{_EVIDENCE}.SLOPES_PRIOR": (10.0, 0.1)}),
    "a floor, not a jitter": (["grids"], {f"{_EVIDENCE}.FLOOR": 1e-30, f"{_EVIDENCE}._JITTER": 1e-10}),
    "blur on grids": (["additive grids"], {f"{_TUNING}.grids.BLUR": 0.0}),
    "a grid's kernel by the judge": (
        ["additive grids"],
        {f"{_TUNING}.averaging.best_between_levels": lambda runs, candidates, rng: list(candidates)},
    ),
    "widths tied to hidden levels": (
        ["additive grids"],
        {f"{_TUNING}.held_out.tied_to_hidden_levels": lambda rule, *_: rule},
    ),
    "a bound from the nearest hidden levels": (
        ["grids", "leaps", "parts of PSUice", "between two levels"],
        {f"{_TUNING}.held_out.grid_bound": lambda *_: None},
    ),
    "half of their squared error": (["leaps"], {f"{_TUNING}.grid_bound.HALVED": 1.0}),
    "no bound below the noise": (
        ["a noisy grid's runs"],
        {"gp.predict.grid_bound.GridBound.limits": _limits_of_no_noise},
    ),
    "a least share of the variance": (["along one input"], {f"{_TUNING}.grid_bound.LEAST": 1e-30}),
    "a guess between two levels": (["between two levels"], {f"{_TUNING}.grid_bound.GUESSED": 0.0}),
    "half of the GP's own sd there": (["between two levels"], {f"{_TUNING}.grid_bound.OWN_BETWEEN": 0.0}),
    "half of the worse end's error": (["kinks"], {f"{_TUNING}.grid_bound.WORSE_END": 0.0}),
    "a guess in a wide cell": (["a kink in a wide cell", "uneven levels"], {f"{_TUNING}.grid_bound.WIDE": 1e30}),
    "no bound at a hole": (["a grid's holes"], {f"{_TUNING}.grid_bound.UNRUN": 0.0}),
    "the judge, not leave-one-out": (
        ["grids", "crowds"],
        {f"{_TUNING}.held_out.holdouts": _one_by_one, f"{_TUNING}.trials.holdouts": _one_by_one},
    ),
    "levels that agree only nearly": (["scattered grids"], {f"{_TUNING}.levels.SCATTER": 0.0}),
    "resampling as if refitted": (["100 runs"], {f"{_TUNING}.held_out.as_if_refitted": lambda _, moments, y: moments}),
    "doubt before narrowing": (["30 runs"], {f"{_TUNING}.widths.DOUBT": 0.0}),
    "caution for few trials": (["30 runs"], {f"{_TUNING}.held_out.CAUTION": (0.0, 0.0)}),
    "more for gaps and levels": (["few levels", "crowds"], {f"{_TUNING}.held_out.CAUTION": (10.0, 10.0)}),
    "narrowing that fades": (["outside"], {f"{_TUNING}.widths.WidthRule": partial(WidthRule, fading=0.0)}),
    "a start at heavy noise": (["heavy noise"], {"gp.estimate.chain._STARTS": _STARTS[:-1]}),
    "the noise profile": (["uneven noise"], {f"{_TUNING}.averaging.with_learned_noise": lambda *_: None}),
    "neighbours across levels": (
        ["uneven grids"],
        {
            f"{_TUNING}.{module}.search_for": NeighbourSearch.suited_to
            for module in ("conditioning.nearby", "kernel_choice")
        },
    ),
    "a basis judges hidden levels": (["levels"], {f"{_TUNING}.kernel_choice._between_levels": lambda *_: False}),
    "priors in the pilots": (["levels"], {"fitting.subsampled.levels_of": lambda runs: {}}),
    "no say for negligible errors": (["levels", "a wave on 8 levels"], {f"{_TUNING}.trials.NEGLIGIBLE": 0.0}),
    "ties to the rougher kernel": (
        ["heaton, 4 seeds", "robot arm, 4 seeds"],
        {f"{_TUNING}.kernel_choice.ROUGHER_MARGIN": 0.0},
    ),
    "logarithms of inputs": (["decades"], {f"{_TUNING}.shaping.starts.sampled_in_decades": lambda *_: {}}),
    "a shape's optimism": (["30 runs", "random runs"], {f"{_TUNING}.held_out.SEEN_OPTIMISM": np.inf}),
    "few parameters per run": (["random runs"], {f"{_SEARCH}.MOST_LOAD": np.inf}),
    "a move's error, not its evidence alone": (["random runs", "five levels"], {f"{_SEARCH}.SLACK": np.inf}),
    "an output warp's error too": (["floors and spikes"], {f"{_SEARCH}.OUTPUT_SLACK": np.inf}),
    "no shape that errs by y's sd": (["floors and spikes"], {f"{_SEARCH}.USELESS": np.inf}),
    "the widest sd": (["floors and spikes", "a rare level"], {f"{_TUNING}.held_out.WIDEST": 1e30}),
    "no bends on few levels": (["five levels"], {f"{_TUNING}.shaping.starts.LEAST_LEVELS": 0}),
    "no bend within a wide cell": (
        ["a kink in a wide cell", "uneven levels"],
        {f"{_TUNING}.shaping.starts.WIDE_CELL": np.inf},
    ),
    "the layer": (["400 runs"], {f"{_SEARCH}.LAYER_RUNS": np.inf}),
    "no layer on levels": (["five levels"], {f"{_SEARCH}.levels_of": lambda runs: {}}),
    "a search finished on more runs": (["1,000 runs"], {f"{_SEARCH}._finished": lambda search, *_: search.best}),
    "a second look at the ANOVA kernel": (["borehole, 2 seeds"], {f"{_SEARCH}.SECOND_LOOK": ()}),
    "a search finished on hard runs": (["borehole, 2 seeds"], {f"{_SEARCH}._hard_runs": lambda *_: None}),
    "a global basis": (["borehole, 2 seeds"], {f"{_CONDITIONING}.choice.first_basis": lambda *_: None}),
    "its hardest runs, not random ones": (["borehole, 2 seeds"], {f"{_TUNING}.hard_runs._BY_CHANCE": 1e300}),
    "shorter ℓ near the floor": (["borehole, 2 seeds"], {f"{_CONDITIONING}.ladder.NEAR_THE_FLOOR": 0.0}),
    "no favour for a noisy basis": (["ccpp, 4 seeds"], {f"{_CONDITIONING}.choice.drops_noisy_runs": lambda _: False}),
    "few repeats in a subsample": (["repeated runs"], {f"{_TUNING}.repeats.MANY_REPEATS": np.inf}),
    "a start that is all noise": (["noisy planes"], {f"{_TUNING}.averaging._both_ways": lambda start: [start]}),
    "a regression under noise": (["30,000 noisy runs"], {f"{_CONDITIONING}.bases._NOISY": np.inf}),
    "no part of a grid": (["large grids"], {f"{_CONDITIONING}.bases.is_grid": lambda runs: False}),
    "an estimate on neighbourhoods": (["robot arm, 4 seeds"], {f"{_CONDITIONING}.nearby.on_blocks": lambda *_: None}),
    "places for levels": (["ISMIP6", "levels that are alike"], {f"{_SEARCH}.LEVELS_PRICE": np.inf}),
    "half their optimism": (["ISMIP6"], {f"{_SEARCH}.PLACES_OPTIMISM": 1.0}),
    "Student's width at a new level": (["4 levels, and new ones"], {"gp.predict.new_levels._inflation": lambda _: 1.0}),
    "twins are no grid": (["one design, 3 levels"], {f"{_TUNING}.levels.LEAST_SETTINGS": np.inf}),
    "a few outputs apart": (["named outputs"], {"fitting.outputs.MOST_NAMED": 0}),
    "a say for small outputs": (["outputs of all sizes"], {"fitting.outputs.LEAST_SHARE": 1e-30}),
    "a few cells apart": (["unnamed outputs"], {"fitting.outputs.MOST_SEPARATE": 0}),
    "a curve as several trials": (["curves"], {"fitting.curve_widths._ERRORS_PER_CURVE": 1}),
    "the factors' optimism": (["toy ice sheets"], {"fitting.curve_widths._OPTIMISM_POWER": 0.0}),
    "noise correlated in time": (["a year's rise"], {"fitting.leftovers._NOISE_SHAPES": 0}),
}


@contextmanager
def without(rule):
    """None keeps every rule."""
    with ExitStack() as patches:
        for name, value in (WITHOUT[rule][1] if rule else {}).items():
            patches.enter_context(patch(f"bayes_lhd.{name}", value))
        yield
