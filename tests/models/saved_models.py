"""One small model of each kind. `python -m tests.models.saved_models` writes the files that a format version lacks.

The files stand for users' files, so they are never written again. Write them under Python 3.11, whose NumPy
pickles every supported version can read.
"""

import json
import pickle
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

import bayes_lhd as bl
from bayes_lhd.calibration.result import study_and_draws
from bayes_lhd.emulator.protocol import as_emulator
from bayes_lhd.storage.records import VERSION
from tests.designs import on_grid
from tests.storage.schema_text import as_text
from tests.support import curves, named_square, square, wave

FOLDER = Path(__file__).with_name("saved")
NUTS = {"inference": "nuts", "nuts_options": {"draws": 10, "tune": 20}, "random_state": 0}


# The pickles name these two functions, so they stay in this file.
def own_kernel(lengthscale):
    import pymc as pm

    return pm.gp.cov.RatQuad(2, alpha=2.0, ls=lengthscale)


def own_trend(X):
    return np.column_stack([np.sin(3 * X[:, 0]), X[:, 1] ** 2])


def own_code(kind):
    """What `load` must be given again."""
    if kind == "priors":
        import pymc as pm

        return {"priors": {"sigma2": pm.HalfNormal.dist(2)}}
    return {"kernel": own_kernel, "trend": own_trend} if kind == "own_code" else {}


def gappy(n=8):
    X, Y, t = curves(n, 8)
    Y[0, 5:] = np.nan
    return X, Y, t


def untidy():
    """Repeated runs, a constant input and a copied one."""
    X, y = square(30)
    X = np.column_stack([X[:, 0], np.full(30, 0.5), X[:, 1], 1 - X[:, 0]])
    return np.vstack([X, X[:5]]), np.append(y, y[:5])


def many_curves():
    X, t = np.random.default_rng(0).random((1010, 1)), np.arange(4.0)
    return X, (np.sin(5 * X) + 0.1 * np.random.default_rng(1).normal(size=X.shape)) * t, t


def uneven_noise():
    X = square(150)[0]
    sds = 0.01 + X[:, 0] ** 2
    return X, wave(X) + sds * np.random.default_rng(1).normal(size=len(X)), sds**2


def skewed_ridge():
    X = np.random.default_rng(0).random((80, 3))
    return X, np.sinh(2 * np.tanh(4 * (X[:, 0] - X[:, 1])) + np.sqrt(X[:, 2]))


def skewed(n):
    X, y = square(n, 0.005)
    return X, np.exp(y)


def kinked_ridge():
    """Without noise it is so nearly singular that its predictions depend on the processor's rounding."""
    rng = np.random.default_rng(0)
    X = rng.random((6000, 2))
    return X, np.exp(np.abs(np.sin(29 * X[:, 0] - 23 * X[:, 1])) + X[:, 0] + 0.002 * rng.normal(size=len(X)))


def with_categories(n=45):
    """Five levels that are alike, a flag and an id. The labels are numbers, so `points` can give them."""
    X, y = square(n)
    level, flag = np.arange(n) % 5, np.arange(n) % 2 == 0
    return np.column_stack([X, level, flag, np.arange(n)]), np.sin(3 * X[:, 0] + level**2 / 8) + y * flag / 9


def two_maps():
    X, Y = bl.datasets.toy_ice_maps(12, 0)
    Y = Y[:, ::5, ::4].assign_coords(start=np.datetime64("2000-01-01"))
    return X.iloc[:, :2].to_numpy() / 6, Y.to_dataset().assign(total=Y.sum(["x", "y"]))


def two_outputs():
    X, y = square(20)
    return X, pd.DataFrame({"wave": y, "growth": np.where(np.arange(20) == 3, np.nan, np.exp(4 * X[:, 0] + y))})


def cross():
    X = np.vstack([0.5 + step * np.eye(2) for step in np.linspace(-0.5, 0.5, 8)])
    return X, wave(X)


def censored():
    """With a floor and an outlier."""
    X, y = square(60, 0.002)
    return X, np.maximum(y + 0.005 * (np.arange(60) % 4), 0) + 3 * (np.arange(60) == 2)


def front():
    """A step at a time that varies, in curves of which the highest end early."""
    X, t = square(24)[0], np.linspace(0, 1, 20)
    Y = np.tanh(30 * (t - 0.2 - 0.6 * X[:, :1])) * (0.5 + 0.4 * X[:, 1:]) + 2 * X[:, 1:] * t
    return X, np.where(Y > 2.2, np.nan, Y), t


def shares():
    X, y = square(25)
    return X + np.array([0, 0.1]), 1 / (1 + np.exp(-y))


def under_paths():
    X, Y = bl.datasets.toy_glacier(14, 0)
    return {"sensitivity": X["sensitivity"] / 8 - 0.5, "warming": X["warming"].iloc[:, ::5]}, Y.iloc[:, ::4]


def curves_under_paths():
    X, Y = under_paths()
    return X, xr.Dataset({"rise": xr.DataArray(Y[[2060, 2100]]), "last": xr.DataArray(Y[2100].clip(upper=16))})


def two_meshes():
    """With failed runs, and an input that exists under one law only. The labels are numbers, as above."""
    X, y = square(50)
    law, fine = np.arange(50) % 2, np.arange(50) >= 42
    X = np.column_stack([X, law, law * (1 + X[::-1, 0]), ~fine])
    return {"X": X, "y": np.where(X[:, 0] > 0.9, np.nan, y * (1 + 0.2 * fine) + X[:, 3]), "failed": X[:, 0] > 0.9}


def two_waves():
    """A calibration with every kind of prior, after a refilled wave; and one that NUTS sampled."""
    X, y = square(16)
    gp = bl.ExactGP(kernel="matern52").fit(pd.DataFrame({"a": X[:, 0], "b": X[:, 1], "n": np.arange(16) % 5}), y)
    priors = {"a": stats.uniform(0.1, 0.8), "b": stats.norm(0.5, 0.1)}
    return bl.calibrate(gp, bl.calibrate(gp, priors, 1.0, 0.3, draws=64).not_ruled_out(draws=100), 1.2, 0.3)


def shares_and_paths():
    X, Y = under_paths()
    shares = dict(zip("abc", np.random.default_rng(0).dirichlet(np.full(3, 9), 14).T, strict=True))
    gp = bl.ExactGP(kernel="matern52").fit(X | shares, Y[2100])
    return bl.calibrate(gp, X, Y[2100].median(), 5, draws=32)


def sampled():
    gp = bl.ExactGP(kernel="matern52").fit(*square(10))
    return bl.calibrate(gp, None, 1.0, 0.3, draws=32).sample(10, tune=20, chains=2, cores=1, progressbar=False)


def discrepancies():
    """At known settings: one that is given, and one that is learned beside an unknown sd."""
    gp, at = bl.ExactGP(kernel="matern52").fit(*square(12)), {0: np.linspace(0.2, 0.8, 6)}
    values = gp.predict(np.column_stack([at[0], np.full(6, 0.5)])) + 0.3 * at[0]
    given = bl.calibrate(gp, None, values, 0.5, at=at, discrepancy=0.1 * (1 + np.eye(6)), draws=32)
    return bl.calibrate(gp, given, values, stats.uniform(0.5, 0.5), at=at)


CALIBRATIONS = {
    "waves": two_waves,
    "shares_and_paths": shares_and_paths,
    "sampled": sampled,
    "discrepancies": discrepancies,
}
KINDS = {
    "lhdgp": lambda: bl.LHDGP(kernel="matern32", n_subsamples=3, random_state=0).fit(*named_square(40)),
    "lhdgp_large": lambda: bl.LHDGP(n_subsamples=2, random_state=0).fit(*square(2100, 0.1)),
    "published": lambda: bl.LHDGP.published(2, 2, penalty="scad", random_state=0).fit(*square(60, 0.1)),
    "exact_bootstrap": lambda: bl.ExactGP(n_bootstrap=2, trend="quadratic", random_state=0).fit(*square(40, 0.1)),
    "exact_nuts": lambda: bl.ExactGP(kernel="matern52", **NUTS).fit(*square(15, 0.1)),
    "spline": lambda: bl.SplineEmulator(knots=[2050]).fit(*curves(14, 8)),
    "thesis": lambda: bl.SplineEmulator.published([2050], 2, B0=np.ones(5), noise=0.01).fit(*curves(8, 12)),
    "thesis_gaps": lambda: bl.SplineEmulator.published([], 1, B0=np.ones(4), noise=0.01).fit(*gappy()),
    "own_code": lambda: bl.LHDGP(n_subsamples=2, n_neighbors=15, random_state=0, **own_code("own_code")).fit(
        *square(30, 0.1)
    ),
    "priors": lambda: bl.ExactGP(kernel="matern32", **own_code("priors")).fit(*square(20, 0.1)),
    "penalty": lambda: bl.LHDGP(n_subsamples=3, trend="quadratic", penalty="lasso", alpha=0.05, random_state=0).fit(
        *square(50, 0.1)
    ),
    "untidy": lambda: bl.LHDGP(kernel="matern32", n_subsamples=3, ard=False, nugget=0, random_state=0).fit(*untidy()),
    "spline_gaps": lambda: bl.SplineEmulator(knots=[]).fit(*gappy(14)),
    "spline_large": lambda: bl.SplineEmulator().fit(*many_curves()),
    "thesis_nuts": lambda: bl.SplineEmulator.published([], 1, b0=np.zeros(4), B0=np.ones(4), **NUTS).fit(*curves(6, 8)),
}
# The first version that holds each of these.
SINCE = {"learned_noise": 2, "known_noise": 2, "grid": 2, "shaped": 2, "own_warps": 2, "regression": 2, "ridge": 2}
SINCE |= dict.fromkeys(("categories", "thesis_categories", "outputs", "maps", "pinned"), 2) | {
    "one_at_a_time": 3,
    "four_levels": 3,
    "censored_groups": 3,
    "front": 3,
    "noisy_curves": 3,
    "series_value": 3,
    "series_curves": 3,
    "series_outputs": 3,
    "two_meshes": 3,
}
KINDS |= {
    "categories": lambda: bl.LHDGP(n_subsamples=2, categorical=[2, 3, 4], random_state=0).fit(*with_categories()),
    "thesis_categories": lambda: bl.SplineEmulator.published([], 1, B0=np.ones(4), noise=0.01, categorical=[2]).fit(
        with_categories(8)[0][:, :3], *curves(8, 8)[1:]
    ),
    "outputs": lambda: bl.MultiOutputEmulator().fit(*two_outputs()),
    "maps": lambda: bl.MultiOutputEmulator().fit(*two_maps()),
    "learned_noise": lambda: bl.LHDGP(n_subsamples=2, random_state=0).fit(*uneven_noise()[:2]),
    "known_noise": lambda: bl.ExactGP(kernel="matern52").fit(*uneven_noise()),
    "grid": lambda: bl.LHDGP(n_subsamples=2, random_state=0).fit(*on_grid("front", 6, 6)[:2]),
    "shaped": lambda: bl.LHDGP(n_subsamples=2, random_state=0).fit(*skewed_ridge()),
    "regression": lambda: bl.LHDGP(kernel="gaussian", n_subsamples=2, random_state=0).fit(*square(4200, 0.3)),
    "ridge": lambda: bl.LHDGP(n_subsamples=2, random_state=0).fit(*kinked_ridge()),
    "own_warps": lambda: bl.ExactGP(kernel="matern52", warp_inputs={1: "log"}, warp_output="logit").fit(*shares()),
    "one_at_a_time": lambda: bl.LHDGP(n_subsamples=2, random_state=0).fit(*cross()),
    "four_levels": lambda: bl.LHDGP(n_subsamples=2, random_state=0).fit(*on_grid("front", 4, 6)[:2]),
    "censored_groups": lambda: bl.LHDGP(n_subsamples=2, random_state=0).fit(*censored(), groups=np.arange(60) % 4),
    "front": lambda: bl.SplineEmulator(output_range=(-1, None)).fit(*front(), groups=np.arange(24) % 6),
    "noisy_curves": lambda: bl.SplineEmulator(knots=[]).fit(*curves(12, 8), noise=0.01),
    "series_value": lambda: bl.LHDGP(n_subsamples=2, random_state=0).fit(under_paths()[0], under_paths()[1][2100]),
    "series_curves": lambda: bl.SplineEmulator().fit(*under_paths()),
    "series_outputs": lambda: bl.MultiOutputEmulator().fit(*curves_under_paths()),
    "two_meshes": lambda: bl.LHDGP(n_subsamples=2, categorical=[2], fidelity={4: 0}, random_state=0).fit(
        **two_meshes()
    ),
    "pinned": lambda: bl.LHDGP(n_subsamples=2, warp_output="log", kernel="matern32", random_state=0).fit(*skewed(560)),
}
# These hold rules of earlier defaults, which no fit makes any more.
RETIRED = [(1, "blend"), (1, "half_blend")]
RETIRED += [(2, kind) for kind in ("blend", "half_blend", "clusters", "two_levels", "floor", "crater")]
FILES = [(version, kind) for kind in KINDS for version in range(SINCE.get(kind, 1), VERSION + 1)] + RETIRED
# These take their points as a matrix.
WITHOUT_SERIES = [(version, kind) for version, kind in FILES if not kind.startswith("series")]
# PyTensor's own objects do not unpickle across its versions.
PICKLED = {kind for _, kind in FILES} - {"priors"}


def _matrix(model):
    X = np.linspace(0.2, 0.8, 3 * model.n_features_in_).reshape(3, -1)
    X[:, model.categorical or []] = [[0], [1], [0]]
    return X


def points(model):
    return keeping_relations(model, _matrix(model))


def keeping_relations(model, X):
    """A series takes the runs' paths in turn."""
    inputs = as_emulator(model).inputs
    for relation in inputs.relations:
        X[:, relation.column] = relation.implied(X)
    if inputs.fidelity is not None:
        X[:, inputs.fidelity] = inputs.levels[inputs.fidelity][0]
    for column, paths in inputs.series.items():
        X[:, column] = np.arange(len(X)) % len(paths)
    return inputs.labelled(X) if inputs.series else X


def points_outside(model):
    """From just beyond the runs' box to several ranges away."""
    steps = np.outer([0.95, -0.9, 1.5, -4], np.eye(model.n_features_in_)[0])
    return keeping_relations(model, _matrix(model)[[0, 1, 2, 0]] + steps)


def predictions(model, where=points):
    predictive = model.predictive(where(model))
    results = np.array([predictive.mean(), predictive.std(), *predictive.interval(0.9)])
    return results[..., ~np.isnan(results[0, 0])] if isinstance(model, bl.MultiOutputEmulator) else results


def draws(model):
    """Less any masked cells."""
    emulator = as_emulator(model)
    return emulator.draws(emulator.points(points(model)), 2, np.random.default_rng(0))


def further_results(model):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*far outside")
        outside = predictions(model, points_outside)
    return {
        "outside": outside,
        "noise-free sd": as_emulator(model).predictive(as_emulator(model).points(points(model)), noise=False).std(),
        "draws": draws(model),
    }


def scattered_results(model):
    """At enough points, in and around the runs' box, that every part of the widths has a say in some."""
    emulator = as_emulator(model)
    X, rng = emulator.runs.X, np.random.default_rng(0)
    first, second = X[rng.integers(len(X), size=(2, 24))]
    where = first + rng.uniform(0, 1.3, (24, 1)) * (second - first)
    where = np.where(X.min(axis=0) > 0, np.maximum(where, X.min(axis=0) / 2), where)
    where[:, model.categorical or []] = _matrix(model)[np.arange(24) % 3][:, model.categorical or []]
    where = keeping_relations(model, where)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*far outside")
        checked = emulator.points(where)
        predictive = emulator.predictive(checked)
        results = {"mean": predictive.mean(), "sd": predictive.std(), "upper": predictive.quantiles(0.99)[0]}
        results["gradient"] = model.gradient(where) if emulator.output.axis is None else np.empty(0)
        if emulator.has_failures:
            results["failure"] = model.failure_probability(where)
        results["mean alone"] = model.predict(where) if emulator.output.axis is None else np.empty(0)
    return {name: np.ravel(values)[:: 1 + np.size(values) // 100] for name, values in results.items()}


def _write_scattered(version, kind):
    if not (path := FOLDER / f"v{version}_{kind}.scattered.json").exists():
        results = scattered_results(bl.load(FOLDER / f"v{version}_{kind}.blhd", **own_code(kind)))
        rounded = {name: [float(f"{value:.9g}") for value in values] for name, values in results.items()}
        path.write_text(json.dumps(rounded) + "\n")


def _write(kind):
    path = FOLDER / f"v{VERSION}_{kind}.blhd"
    if path.exists():
        model = bl.load(path, **own_code(kind))
    else:
        (model := KINDS[kind]()).save(path)
    further = {name: values.tolist() for name, values in further_results(model).items()}
    model.summary()
    contents = {".json": json.dumps(predictions(model).tolist()), ".further.json": json.dumps(further)}
    contents = {suffix: f"{text}\n".encode() for suffix, text in contents.items()}
    if kind in PICKLED:
        contents[".pickle"] = pickle.dumps(model, protocol=4)
    for suffix, content in contents.items():
        if not path.with_suffix(suffix).exists():
            path.with_suffix(suffix).write_bytes(content)


def calibration_results(calibration):
    """What it holds, and what its models and observations give at its draws."""
    study, draws = study_and_draws(calibration)
    moments = calibration.summary([0.5]).to_numpy().ravel()
    return [
        calibration.ess,
        calibration.share,
        *moments.tolist(),
        *study.implausibilities(draws.points[:3]).ravel().tolist(),
        *calibration.predictive(draws=5).mean().tolist(),
    ]


def write_what_is_missing():
    warnings.simplefilter("ignore")
    if not (pinned := FOLDER / f"v{VERSION}_schema.txt").exists():
        pinned.write_text(as_text())
    for kind in KINDS:
        _write(kind)
    for kind, make in CALIBRATIONS.items():
        if not (path := FOLDER / f"v{VERSION}_calibration_{kind}.blhd").exists():
            (calibration := make()).save(path)
            path.with_suffix(".json").write_text(json.dumps(calibration_results(calibration)) + "\n")
    for version, kind in FILES:
        _write_scattered(version, kind)


if __name__ == "__main__":
    from tests.models import saved_models  # or the pickles would look for their functions in __main__

    saved_models.write_what_is_missing()
