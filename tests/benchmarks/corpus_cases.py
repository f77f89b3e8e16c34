"""The corpus: every case that the default is scored on, split into a half to develop on and a half to confirm on."""

import zlib
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import qmc

from tests import designs, simulators
from tests.support import real_ensemble

HALVES = ("develop", "confirm")
# Lower scores count as this share of the sd, as in the suite's comparison.
LEAST_SCORE = 0.001


@dataclass(frozen=True)
class Case:
    """`metric` is "crps" on new runs, or "mse" against noise-free values. `reference` is the peers' score."""

    family: str
    size: str
    name: str
    half: str
    X: Any
    y: Any
    new: Any
    truth: Any
    reference: float = np.nan
    metric: str = "crps"
    quick: bool = True


def suite(folder):
    for n in (30, 100, 1000):
        for number, (name, runs, crps) in enumerate(designs.suite(folder, n)):
            X, y, new, truth = runs
            case = partial(Case, size=str(n), name=name, half=HALVES[number % 2], quick=n < 1000 or number % 14 < 2)
            yield case("suite", X=X, y=y, new=new, truth=truth, reference=crps / truth.std())
            noisy = y + np.random.default_rng(0).normal(0, np.sqrt(0.1 * y.var()), n)
            reference = pd.read_csv(folder / "suite/reference.csv").fvu_1000_noisy[number] if n == 1000 else np.nan
            yield case("suite, noisy", X=X, y=noisy, new=new, truth=truth, reference=reference, metric="mse")


def real_simulators(folder):
    """The first split is the one that the peers were scored on. A simulator's outputs all go in one half."""
    references = pd.read_csv(folder / "simulators/reference.csv")
    names = sorted({problem.split(".")[0] for problem in references.problem})
    for problem, n, best in references[["problem", "runs", "best"]].itertuples(index=False):
        simulator, output = problem.split(".")
        table = pd.read_csv(folder / f"simulators/{simulator}.csv.gz")
        X, y = table.filter(regex="^(?!y_)").to_numpy(float), table[f"y_{output}"].to_numpy(float)
        for split in range(3 if n == 50 else 2):
            rows = np.random.default_rng(zlib.crc32(problem.encode()) + split).permutation(len(y))
            train, test = rows[:n], rows[n:][-400:]
            yield Case(
                "simulators, other splits" if split else "simulators",
                str(n),
                f"{problem} {split}",
                HALVES[names.index(simulator) % 2],
                *(X[train], y[train], X[test], y[test]),
                reference=np.nan if split else best,
                quick=not split,
            )


def _psuice(folder, region):
    X, Y, test = real_ensemble(folder, region)
    return X[~test], Y[~test], X[test], Y[test]


def _at(year, X, Y, new, truth):
    return X, Y[year], new, truth[year]


def sea_level(folder):
    regions = ("eais", "wais", "total")
    values = {f"ISMIP6 {k}": runs for k, runs in enumerate(designs.ismip6_folds(folder, "2100")[:4])}
    for n in (20, 40, 150):
        values |= {f"Greenland {n} {k}": _at("2100", *designs.few_greenland_runs(folder, n, k)) for k in range(4)}
    for region in regions:
        values |= {f"PSUice {region} {year}": _at(year, *_psuice(folder, region)) for year in ("2100", "2300")}
        values |= {f"PSUice {region} {k} levels": designs.part_of_psuice(folder, region, 275, k) for k in (4, 7)}
    for number, (name, runs) in enumerate(values.items()):
        yield Case("sea level", "values", name, HALVES[number % 2], *runs)
    curves = {f"Greenland {n} {k}": designs.few_greenland_runs(folder, n, k) for n in (20, 40) for k in range(2)}
    curves |= {"PSUice eais": _psuice(folder, "eais"), "ISMIP6": designs.ismip6_folds(folder, None)[0]}
    for number, (name, runs) in enumerate(curves.items()):
        yield Case("sea level", "curves", name, HALVES[number % 2], *runs, quick=False)


def _functions():
    """Of three inputs: smooth ones, partly additive ones, and ones with a leap."""
    smooth = ["wave", "growth", "ripple", "runge", "front", "logarithm", "chirp", "valley"]
    names = [*smooth, "hill", "additive", "chain", "kink", "gate", "threshold", "cliff", "step"]
    return {name: partial(designs.smooth, name) for name in names}


def _uneven_grid(rng):
    X = designs.grid(6, 5, 4)
    X[:, 0] = (30 ** X[:, 0] - 1) / 29
    return X


def _clusters(rng):
    centres = qmc.LatinHypercube(3, rng=rng).random(15)
    return np.repeat(centres, 6, axis=0) + rng.uniform(-0.02, 0.02, (90, 3))


def _one_at_a_time(rng):
    X = np.full((3, 12, 3), 0.5)
    for k in range(3):
        X[k, :, k] = np.linspace(0, 1, 12)
    return X.reshape(-1, 3)


def _few_levels(rng, count=5):
    return np.column_stack([np.arange(80) % count / (count - 1), rng.random((80, 2))])


LAYOUTS = {
    "even grid": lambda rng: designs.grid(5, 5, 5),
    "uneven grid": _uneven_grid,
    "few levels": _few_levels,
    "four levels": partial(_few_levels, count=4),
    "clusters": _clusters,
    "replicates": lambda rng: np.repeat(rng.random((30, 3)), 4, axis=0),
    "one at a time": _one_at_a_time,
    "many inputs": lambda rng: rng.random((60, 25)),
    "categories": lambda rng: rng.random((80, 3)),
    "six runs": lambda rng: rng.random((6, 3)),
}


def _on_layout(layout, function, rng):
    X = LAYOUTS[layout](rng)
    n, points = len(X), np.vstack([X, rng.random((400, X.shape[1]))])
    y = function(points[:, :3])
    if layout == "replicates":
        y = rng.normal(y, 0.1 * y.std())
    if layout == "categories":  # six levels stand for unknown settings of the last input
        level = np.arange(len(points)) % 6
        y = function(np.column_stack([points[:, :2], rng.random(6)[level]]))
        points = pd.DataFrame(points[:, :2], columns=["a", "b"]).assign(model=[f"m{code}" for code in level])
    return points[:n], y[:n], points[n:], y[n:]


def awkward_designs(folder):
    for layout in LAYOUTS:
        for number, (name, function) in enumerate(_functions().items()):
            runs = _on_layout(layout, function, np.random.default_rng(number))
            yield Case("designs", layout, name, HALVES[number % 2], *runs, quick=number % 8 < 2)


def other_functions(folder):
    for number, (function, d) in enumerate(simulators.INPUTS.items()):
        runs = designs.uniform(function, 120, d, n_test=500)
        yield Case("other functions", "120", function.__name__, HALVES[number % 2], *runs, quick=False)


def few_strong_inputs(folder):
    """Of 20 inputs, three act strongly and nonlinearly, and the rest weakly and linearly."""
    for n in (50, 200):
        for number, (name, function) in enumerate(list(_functions().items())[:12]):
            rng = np.random.default_rng(number)
            X = rng.random((n + 400, 20))
            y = function(X[:, :3])
            y = y + X[:, 3:] @ rng.normal(0, 0.2 * y.std(), 17)
            yield Case("few strong inputs", str(n), name, HALVES[number % 2], X[:n], y[:n], X[n:], y[n:], quick=n == 50)


def other_curves(folder):
    times = np.linspace(0, 1, 100)
    for number, function in enumerate(simulators.CURVES):
        X = np.random.default_rng(number).random((260, 3))
        Y = pd.DataFrame(function(X, times), columns=times)
        yield Case(
            "other curves", "60", function.__name__, HALVES[number % 2], X[:60], Y[:60], X[60:], Y[60:], quick=False
        )
    X, Y, new, truth = designs.pism_scenarios(folder)
    for k in range(2):
        rows = np.random.default_rng(k).permutation(len(X))[:60]
        yield Case("other curves", "60", f"PISM {k}", HALVES[k], X.iloc[rows], Y.iloc[rows], new, truth, quick=False)


def noisy_tables(folder):
    """Log-normal and exponential inputs, with noise that is heavy-tailed or grows with the output."""
    for number, name in enumerate(["wave", "growth", "hill", "kink"]):
        rng = np.random.default_rng(number)
        X = np.column_stack([rng.lognormal(0, 1, (10_000, 3)), rng.exponential(1, (10_000, 3))])
        y = designs.smooth(name, X[:, [0, 1, 3]] / (1 + X[:, [0, 1, 3]]))
        y = y + 0.1 * y.std() * X[:, 2] ** 0.5
        noise = rng.standard_t(4, len(y)) if number < 2 else rng.normal(0, 0.5 + (y - y.min()) / np.ptp(y))
        y = y + 0.3 * y.std() * noise
        runs = X[:8000], y[:8000], X[8000:], y[8000:]
        yield Case("noisy tables, skewed inputs", "8000", name, HALVES[number % 2], *runs, quick=False)


def corpus(folder):
    families = (real_simulators, suite, other_functions, few_strong_inputs, noisy_tables, sea_level, other_curves)
    for family in (*families, awkward_designs):
        yield from family(folder)
