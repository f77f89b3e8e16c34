"""Small and irregular ensembles, for the tests and the benchmarks. Each case is (X, y, new points, their values)."""

from functools import partial
from itertools import product

import numpy as np
import pandas as pd

import bayes_lhd as bl
from tests import simulators
from tests.support import correlation, real_ensemble

# Each takes the mean `a` of the odd inputs and `b` of the even ones, and the whole point `x`.
SMOOTH = {
    "wave": lambda a, b, x: np.sin(6 * x[:, 0]) + b,
    "bowl": lambda a, b, x: np.square(x - 0.3).sum(axis=1),
    "growth": lambda a, b, x: np.exp(x.prod(axis=1) + a),
    "ripple": lambda a, b, x: np.sin(5 * a) * np.cos(4 * b),
    "bump": lambda a, b, x: np.exp(-6 * np.square(x - 0.45).sum(axis=1)),
    "runge": lambda a, b, x: 1 / (1 + 8 * np.square(x - 0.55).sum(axis=1)),
    "front": lambda a, b, x: np.tanh(4 * (a + b - 0.9)),
    "logarithm": lambda a, b, x: np.log(0.2 + a + 2 * b),
    "root": lambda a, b, x: np.sqrt(0.1 + x[:, 0]) * (1 + b),
    "corner": lambda a, b, x: (1 + x.sum(axis=1)) ** -3,
    "cubic": lambda a, b, x: 4 * a**3 - 5 * a * b + b**2,
    "sines": lambda a, b, x: np.sin(x * np.arange(7, 7 - x.shape[1], -1)).sum(axis=1),
    "chirp": lambda a, b, x: np.sin(7 * a**2 + b),
    "damped": lambda a, b, x: np.exp(-2 * a) * np.cos(8 * x[:, 0] + b),
    "valley": lambda a, b, x: 10 * (b - a**2) ** 2 + (1 - a) ** 2,
    "ratio": lambda a, b, x: (1 + a) / (0.4 + b),
    "saturation": lambda a, b, x: 1 - np.exp(-3 * x[:, 0]) + b,
    "softplus": lambda a, b, x: np.logaddexp(0, 8 * (a - 0.6)) + 0.5 * b,
    "oscillation": lambda a, b, x: np.cos(1 + 4 * x.sum(axis=1) / np.sqrt(x.shape[1])),
    "product": lambda a, b, x: (1 + np.sin(3 * x)).prod(axis=1),
}


# Sums of terms in separate inputs, or linear in one, so that most directions of a grid are exactly 0.
PARTLY_ADDITIVE = {
    "hill": lambda a, b, c: np.exp(a) * np.cos(2 * b) + 1 / (1 + 4 * (c - 0.3) ** 2),
    "bilinear": lambda a, b, c: a * b + np.sin(4 * c),
    "additive": lambda a, b, c: np.sqrt(a + 0.1) + np.tanh(3 * b - 1) + c**3,
    "uptake": lambda a, b, c: (1 + 2 * a) * (1 - np.exp(-5 * (0.1 + b))) + 0.15 * np.sin(3 * c),
    "chain": lambda a, b, c: np.log(1 + 3 * a * b) + b * np.exp(-2 * c),
    "kink": lambda a, b, c: np.abs(a - 0.43) * (1 + b) + c * c,
}


# Nearly flat over much of the cube, and steep in a part.
LEAPS = {
    "gate": lambda a, b, c: 0.2 * np.sin(2 * b) + c * c * (1 - np.exp(-14 * a)) * (1 + b),
    "threshold": lambda a, b, c: 0.3 * a + 0.1 * np.cos(3 * c) + 3 * np.maximum(a + b - 1.1, 0) ** 1.5,
    "cliff": lambda a, b, c: 0.2 * b * c + (1 + c) / (1 + np.exp(-25 * (a * b - 0.4))),
    "peak": lambda a, b, c: 0.2 * (a + c * b) + np.exp(-18 * ((a - 0.8) ** 2 + (b - 0.7) ** 2)),
    "edge": lambda a, b, c: np.sqrt(a) * b**2 + 0.1 * np.sin(3 * c),
    "step": lambda a, b, c: 0.2 * np.sin(2 * a + b) + (c > 0.6) * (0.5 + a),
    "runaway": lambda a, b, c: np.exp(4 * a * b) - 5 * c,
    "ceiling": lambda a, b, c: np.minimum(3 * a * (0.3 + b), 1 + 0.3 * c),
}


def smooth(name, X):
    if function := (PARTLY_ADDITIVE | LEAPS).get(name):
        return function(*X.T)
    return SMOOTH[name](X[:, ::2].mean(axis=1), X[:, min(1, X.shape[1] - 1) :: 2].mean(axis=1), X)


def grid(*levels):
    return np.array(list(product(*(np.linspace(0, 1, count) for count in levels))))


def on_grid(name, *levels, n_test=500):
    X, new = grid(*levels), np.random.default_rng(0).random((n_test, len(levels)))
    return X, smooth(name, X), new, smooth(name, new)


def at_holes(name, *levels):
    """A grid that lacks a fifth of its runs, which are the new points."""
    X = np.random.default_rng(0).permutation(grid(*levels))
    X, new = X[len(X) // 5 :], X[: len(X) // 5]
    return X, smooth(name, X), new, smooth(name, new)


def noisy_grid(name, *levels):
    """The new points are the runs' own, without their noise."""
    X, y, _, _ = on_grid(name, *levels)
    return with_noise((X, y, X, y), 0.1)


def on_a_line(name, *levels):
    """New points that lie between the levels of the first input alone."""
    X, y, new, _ = on_grid(name, *levels)
    steps = np.array(levels[1:]) - 1
    new[:, 1:] = np.round(new[:, 1:] * steps) / steps
    return X, y, new, smooth(name, new)


def part_of_psuice(folder, region, column, count):
    """So many levels of each input, at one time. The other runs are the new points."""
    X, Y, _ = real_ensemble(folder, region)
    X, y = X.to_numpy(), Y.to_numpy()[:, column]
    chosen = (levels[np.linspace(0, len(levels) - 1, count).round().astype(int)] for levels in map(np.unique, X.T))
    kept = np.all([np.isin(values, levels) for values, levels in zip(X.T, chosen, strict=True)], axis=0)
    return X[kept], y[kept], X[~kept], y[~kept]


def near_grid(name, scatter, *levels):
    """A grid whose settings miss their levels by an sd of `scatter` steps."""
    X, _, new, truth = on_grid(name, *levels)
    X = X + np.random.default_rng(1).normal(0, scatter / (np.array(levels) - 1), X.shape)
    return X, smooth(name, X), new, truth


def on_levels(name, n, d, count):
    """Random runs whose first input takes only `count` levels."""
    X, _, new, truth = uniform(partial(smooth, name), n, d, n_test=500)
    X[:, 0] = np.round((count - 1) * X[:, 0]) / (count - 1)
    return X, smooth(name, X), new, truth


def just_outside(name, n):
    """Random runs in the unit square, and new points with a first input from 1 to 1.2."""
    X, y, new, _ = uniform(partial(smooth, name), n, 2, n_test=500)
    beyond = new * [0.2, 1] + [1, 0]
    return X, y, beyond, smooth(name, beyond)


def suite(folder, size, noisy=False):
    """By function, the case at that many runs, and the reference's CRPS there; or if `noisy`, its squared error."""
    design, outputs = (
        pd.read_csv(folder / f"suite/{name}.csv.gz", dtype={"set": str}) for name in ("design", "outputs")
    )
    train, test = design["set"] == str(size), design["set"] == "test"
    for _, function in pd.read_csv(folder / "suite/reference.csv").iterrows():
        X, y = design[[f"x{k + 1}" for k in range(function.inputs)]].to_numpy(), outputs[function.function].to_numpy()
        seen = y[train] + noisy * np.random.default_rng(0).normal(0, np.sqrt(0.1 * y[train].var()), size)
        reference = function.fvu_1000_noisy * seen.var() if noisy else function[f"crps_{size}"] * function.sd
        yield function.function, (X[train], seen, X[test], y[test]), reference


def greenland(folder):
    X, Y, test = real_ensemble(folder, "pism")
    return X[~test], Y[~test], X[test], Y[test]


def few_greenland_runs(folder, n, seed, n_test=200):
    X, Y, _ = real_ensemble(folder, "pism")
    order = np.random.default_rng(seed).permutation(len(X))
    return X.iloc[order[:n]], Y.iloc[order[:n]], X.iloc[order[-n_test:]], Y.iloc[order[-n_test:]]


def three_that_matter(X):
    return np.sin(5 * X[:, 0]) + 2 * (X[:, 1] - 0.3) ** 2 + X[:, 0] * X[:, 2]


def crowded(seed, n_close=3000):
    """60 runs, and then many more within 0.02 of one point."""

    def folded(X):
        return three_that_matter(X) + np.abs(X[:, 1] - 0.8) + np.sin(9 * X[:, 1] * X[:, 2])

    X, _, new, truth = uniform(folded, 60, 3, seed)
    rng = np.random.default_rng(seed)
    X = np.vstack([X, rng.uniform(0.2, 0.8, 3) + rng.uniform(-0.02, 0.02, (n_close, 3))])
    return X, folded(X), new, truth


def growing_noise(n, seed):
    (X, y, new, truth), rng = uniform(three_that_matter, n, 3, seed, 2000), np.random.default_rng(seed + 100)
    return X, rng.normal(y, 0.02 + 0.5 * X[:, 0] ** 2), new, rng.normal(truth, 0.02 + 0.5 * new[:, 0] ** 2)


def mostly_noise(n, seed):
    (X, y, new, truth), rng = uniform(lambda X: X[:, 0], n, 4, seed), np.random.default_rng(seed + 100)
    return X, rng.normal(y, 3), new, rng.normal(truth, 3)


def sloped_gp(n, seed, lengthscale):
    """Slopes of 2 and −1, plus a Matérn 5/2 GP made from random cosines, plus noise of sd 0.1."""
    rng = np.random.default_rng(seed)
    X, frequencies = rng.random((n, 2)), rng.normal(size=(2000, 2)) / np.sqrt(rng.chisquare(5, (2000, 1)) / 5)
    gp = np.cos(X @ frequencies.T / lengthscale + rng.uniform(0, 2 * np.pi, 2000)) @ rng.normal(size=2000) / 1000**0.5
    return X, X @ [2, -1] + gp + 0.1 * rng.normal(size=n)


class TrueGP:
    """The exact predictive of a simulated GP, given 30 of its runs, at 400 others; with its sds times `factor`."""

    def __init__(self, seed, factor=1.0):
        rng = np.random.default_rng(seed)
        X = rng.random((430, 2))
        K = correlation("matern52", X, X, 0.4) + 1e-10 * np.eye(430)
        root, weights = np.linalg.cholesky(K), np.linalg.solve(K[:30, :30], K[:30, 30:]).T
        y = root @ rng.normal(size=430)
        self.X, self.y, self.mean, self.root = X[30:], y[30:], weights @ y[:30], factor * root[30:, 30:]

    def predictive(self, X):
        return bl.Predictive([self.mean], [np.square(self.root).sum(axis=1)])

    def sample(self, X, draws, random_state):
        return self.mean + np.random.default_rng(random_state).normal(size=(draws, 400)) @ self.root.T


def uniform(function, n, d, seed=0, n_test=1000):
    rng = np.random.default_rng(seed)
    X, new = rng.random((n, d)), rng.random((n_test, d))
    return X, function(X), new, function(new)


HOSTILE = ["zeros", "a floor", "a few huge values"]


def hostile(kind, seed):
    """Outputs on which a warp's likelihood runs away."""
    rng = np.random.default_rng(seed)
    n, d = int(rng.integers(25, 120)), int(rng.integers(1, 5))
    X = rng.random((n + 300, d))
    smooth = np.sin(X @ rng.normal(0, 3, d)) + X[:, 0]
    if kind == "zeros":
        y = np.maximum(smooth - np.median(smooth), 0) ** rng.choice([0.5, 1, 2])
    elif kind == "a floor":
        y = np.maximum(smooth - np.median(smooth), 0) + 1e-9
    else:
        y = smooth + 2
        y[rng.choice(n, 3, replace=False)] *= 10 ** rng.uniform(2, 8)
    y *= 10 ** rng.uniform(-6, 6)
    return X[:n], y[:n], X[n:], y[n:]


def part_of_the_suite(folder, n, seed):
    """Random runs, which leave wider gaps than a Latin hypercube does."""
    rows = np.random.default_rng(seed).permutation(1000)[:n]
    return {name: (X[rows], y[rows], new, truth) for name, (X, y, new, truth), _ in suite(folder, 1000)}


def toy_ice_sheets():
    toy = bl.datasets.toy_ice_sheet
    return [(*toy(40, seed), *toy(200, 100)) for seed in range(8)]


def with_noise(case, share):
    X, y, new, truth = case
    return X, y + np.random.default_rng(1).normal(0, share * y.std(), len(y)), new, truth


def repeated(n_points, n_repeats):
    X, y, new, truth = uniform(three_that_matter, n_points, 3)
    return with_noise((np.repeat(X, n_repeats, axis=0), np.repeat(y, n_repeats), new, truth), 0.2)


def noisy_plane():
    return with_noise(uniform(lambda X: X @ np.arange(8) + 0.5 * X[:, 0] * X[:, 1], 10_000, 8), 0.3)


def simulated(name, n, seed=0, n_test=2000):
    simulator = getattr(bl.datasets, name)
    return *simulator.sample(n, 1), *simulator.sample(n_test, 2), seed


def with_levels(n, n_levels, seed, new=False):
    """Each level shifts a wave's phase by its own amount. With `new`, the test points have 40 further levels."""
    rng = np.random.default_rng(seed)
    X, phases = pd.DataFrame(rng.random((n + 400, 2)), columns=["a", "b"]), 0.6 * rng.normal(size=n_levels + 40)
    level = np.append(
        np.arange(n) % n_levels, n_levels + rng.integers(40, size=400) if new else rng.integers(n_levels, size=400)
    )
    y = np.sin(3 * X["a"] + phases[level]) + X["b"] * np.cos(2 * X["a"])
    X["model"] = [f"m{code}" for code in level]
    return X[:n], y[:n], X[n:], y[n:]


def crossed_with_levels(n_points, seed):
    """One random design, run under each of three scenarios."""
    rng = np.random.default_rng(seed)
    points = np.vstack([np.tile(rng.random((n_points, 3)), (3, 1)), rng.random((300, 3))])
    level = np.append(np.repeat(range(3), n_points), rng.integers(3, size=300))
    y = pd.Series(three_that_matter(points) * (1 + level / 2) + level * points[:, 0])
    X = pd.DataFrame(points, columns=["a", "b", "c"]).assign(scenario=np.array(["low", "mid", "high"])[level])
    return X[:-300], y[:-300], X[-300:], y[-300:]


def named_outputs(n, seed):
    """Of sizes 1, 1e6 and 1e-4: a hard one, a skewed one and an easy one."""
    X = pd.DataFrame(np.random.default_rng(seed).random((n + 300, 3)), columns=["a", "b", "c"])
    a, b, c = X.to_numpy().T
    Y = pd.DataFrame({"wave": np.sin(9 * a * b) + c, "load": 1e6 * np.exp(3 * a - 2 * b * c), "gap": 1e-4 * (a + b**2)})
    return X[:n], Y[:n], X[n:], Y[n:]


def unnamed_outputs(n, seed):
    X, Y, new, truth = named_outputs(n, seed)
    return X, Y.set_axis(range(3), axis=1), new, truth.set_axis(range(3), axis=1)


def many_sizes(n, seed):
    """40 large outputs that are hard to predict, and 10 tiny ones of another input."""
    X = pd.DataFrame(np.random.default_rng(seed).random((n + 200, 3)), columns=["a", "b", "c"])
    a, b, c = X.to_numpy().T[..., None]
    large, tiny = 1e6 * np.abs(a - b + np.linspace(-0.1, 0.1, 40)), 1e-4 * np.sin(c * np.linspace(4, 5, 10))
    Y = pd.DataFrame(np.hstack([large, tiny]))
    return X[:n], Y[:n], X[n:], Y[n:]


def ismip6_folds(data, years, by_model=False):
    """`years` is one column's name, or None for the curves."""
    runs = pd.read_csv(data / "ismip6/runs.csv.gz")
    X, y = runs[["gsat_2100", "retreat", "model", "GCM"]], runs[years] if years else runs.filter(regex=r"^\d+$")
    fold = (runs["model"].rank(method="dense") - 1 if by_model else runs["id"]) % 5
    return [(X[fold != k], y[fold != k], X[fold == k], y[fold == k]) for k in range(5)]


def pism_scenarios(data):
    runs = pd.read_csv(data / "pism_scenarios/runs.csv.gz")
    Y, test = runs.filter(regex=r"^\d+$"), runs["id"] % 5 == 2
    X = runs.drop(columns=["id", *Y.columns])
    return X[~test], Y[~test], X[test], Y[test]


def pism_speed(data):
    runs = pd.read_csv(data / "pism_speed/runs.csv.gz")
    Y, test = runs.filter(regex=r"^c\d+$"), runs["id"] // 10 % 5 == 2
    X = runs.drop(columns=["id", *Y.columns])
    return X[~test], Y[~test], X[test], Y[test]


GROUP_EFFECTS = ("offset", "slope", "factor", "own input")


def in_groups(effect, n_groups, size, rng):
    """(X, y, labels). With "own input", the second input is the same throughout a group."""
    labels = np.repeat(np.arange(n_groups), size)
    X, (offset, slope) = rng.random((len(labels), 3)), rng.normal(size=(2, n_groups))[:, labels]
    if effect == "own input":
        X[:, 1] = rng.random(n_groups)[labels]
    y = simulators.rolling(X)
    by_effect = {"slope": y + 0.3 * offset + 0.8 * slope * X[:, 0], "factor": (y + 2) * np.exp(0.3 * offset)}
    return X, by_effect.get(effect, y + 0.4 * offset), labels
