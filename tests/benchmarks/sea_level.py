"""Real ensembles with categories and maps, with the columns as they are: `python -m tests.benchmarks.sea_level`."""

import warnings

import numpy as np

import bayes_lhd as bl
from tests import designs
from tests.benchmarks.intervals import side_by_side
from tests.benchmarks.measuring import data, in_new_process, row, run, table, timed, with_yardsticks
from tests.support import covered, rmse


def _scores(predictive, truth):
    """(errors, whether each is covered). Curves all start at 0, which is not scored."""
    truth = np.asarray(truth)
    varies = np.ptp(truth, axis=0) > 0 if truth.ndim > 1 else slice(None)
    return (predictive.mean() - truth).ravel(), covered(predictive, truth)[..., varies].ravel()


def _fold(X, y, new, truth):
    warnings.filterwarnings("ignore", "No run has the level")
    model = (bl.LHDGP if y.ndim == 1 else bl.SplineEmulator)(random_state=0, n_jobs=1, progressbar=False)
    errors, inside = _scores(model.fit(X, y).predictive(new), truth)
    return np.square(errors).sum(), len(errors), inside.sum(), len(inside)


def ismip6():
    table("ISMIP6, five folds", "case", "RMSE, cm", "95% coverage")
    for name, *how in (("in 2100", "2100"), ("its curves", None), ("new ice-sheet models", "2100", True)):
        squares, count, inside, scored = side_by_side(_fold, designs.ismip6_folds(data(), *how)).sum(axis=0)
        row(name, np.sqrt(squares / count), inside / scored)


def pism():
    table("PISM", "case", "RMSE", "95% coverage", "fit (yardsticks)")
    bl.LHDGP(random_state=0).fit(*designs.with_levels(48, 4, 0)[:2])  # loads the compiled loops
    fitted = []
    for name, model, (X, Y, new, truth) in (
        ("three scenarios in one model (cm)", bl.SplineEmulator(), designs.pism_scenarios(data())),
        ("maps of log speed", bl.MultiOutputEmulator(), designs.pism_speed(data())),
    ):
        seconds = timed(lambda model=model, X=X, Y=Y: model.fit(X, Y))[0]
        errors, inside = _scores(model.predictive(new), truth)
        row(name, rmse(errors, 0), inside.mean(), with_yardsticks(seconds))
        fitted.append((model, X))
    model, X = fitted[0]
    priors = dict(X.items()) | {"scenario": "RCP85"}
    print(bl.project(model, priors, t=2100).quantiles().round(1))
    print(bl.sensitivity.sobol(model, inputs=priors, t=2100).loc[2100, "first"].nlargest(4).round(3))


def fit_large_maps():
    X = np.random.default_rng(0).random((300, 3))
    Y = np.empty((300, 100_000))
    for cells, (a, b, c) in zip(Y, X, strict=True):
        cells[:] = np.tanh(8 * (np.linspace(0, 1, len(cells)) - a)) * (1 + b) + c**2
    return timed(lambda: bl.MultiOutputEmulator().fit(X, Y.reshape(300, 250, 400)).predict(X[:30], return_std=True))[0]


def large_maps():
    table("300 maps of 100,000 cells, and 30 predicted", "time (yardsticks)", "the process's peak, GB")
    seconds, peak = in_new_process("sea_level", "fit_large_maps()")
    row(with_yardsticks(seconds), peak)


if __name__ == "__main__":
    run([ismip6, pism, large_maps])
