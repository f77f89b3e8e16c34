import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_lhd as bl
from tests.support import THESIS, curves, rmse, thesis_runs

SETTINGS = {
    "knots": [2030, 2070],
    "window": 1,
    "b0": np.linspace(-1, 1, 6),
    "B0": [2, 1, 0.5, 0.3, 0.2, 0.1],
    "range": 0.7,
    "noise": 0.01,
}


@pytest.fixture(scope="module")
def thesis(data):
    return bl.SplineEmulator.published(**THESIS).fit(*thesis_runs(data))


def test_table_2_3_1(data, thesis):
    table = pd.read_csv(data / "thesis/table_2_3_1.csv")
    coefficients = thesis.coefficients(table[["CLIFVMAX"]])
    np.testing.assert_allclose(
        [coefficients.mean(), coefficients.std()], [table.filter(like="beta"), table.filter(like="paren")], atol=0.03
    )


def test_table_2_3_2(data, thesis):
    table, held_out, at = (
        pd.read_csv(data / "thesis/table_2_3_2.csv"),
        thesis.loo(),
        np.searchsorted(thesis.t_, [2054, 2092, 2491]),
    )
    for values, column in ((thesis.y_, "actual"), (held_out.mean(), "predicted"), (held_out.var(), "paren")):
        np.testing.assert_allclose(values[:, at], table.filter(like=column), atol=0.006)


def test_residuals_and_coverage(data, thesis):
    assert np.abs(thesis.predict(thesis_runs(data)[0]) - thesis.y_).max() < 0.30
    held_out = thesis.loo(noise=False)
    scores = np.abs(thesis.y_ - held_out.mean()) / held_out.std()
    assert [round(100 * np.mean(scores <= z), 1) for z in (1, 1.96, 3)] == [69.0, 87.2, 95.6]


def dense(X, Y, t, new, settings=SETTINGS):
    """(2.8) and (2.9) on every observed value, and the log-likelihood."""
    s, knots = (t - t.mean()) / t.std(), (np.array(settings["knots"]) - t.mean()) / t.std()
    F = np.column_stack([s**0, s, s**2, s**3, *(np.maximum(s - knot, 0) ** 3 for knot in knots)])
    run, time = np.nonzero(~np.isnan(Y))
    G, B0, b0 = F[time], np.diag(settings["B0"]), settings["b0"]

    def rho(A, B):
        d = np.linalg.norm(A[:, None] - B, axis=-1) / settings["range"]
        return (1 + d) * np.exp(-d)

    A = rho(X[run], X[run]) * (G @ B0 @ G.T) + settings["noise"] * np.eye(len(G))
    S = [weights[:, None] * (G @ B0) for weights in rho(new, X[run])]
    b = np.array([b0 + cross.T @ np.linalg.solve(A, Y[run, time] - G @ b0) for cross in S])
    B = np.array([B0 - cross.T @ np.linalg.solve(A, cross) for cross in S])
    return F, b, B, stats.multivariate_normal(G @ b0, A).logpdf(Y[run, time])


@pytest.fixture(params=["complete", "gaps", "fewer times than basis functions"])
def ensemble(request):
    X, Y, t = curves(8, 5 if request.param.startswith("fewer") else 14)
    if request.param == "gaps":
        Y[0, 3:], Y[4, [2, 7]] = np.nan, np.nan
    return X, Y, t


@pytest.mark.filterwarnings("ignore:Y has")
def test_the_fast_paths_equal_the_dense_formulas(ensemble):
    emulator, new = bl.SplineEmulator.published(**SETTINGS).fit(*ensemble), curves(3, seed=1)[0]
    F, b, B, log_likelihood = dense(*ensemble, new)
    coefficients, predictive = emulator.coefficients(new), emulator.predictive(new)
    np.testing.assert_allclose([coefficients.mean(), coefficients.var()], [b, B.diagonal(axis1=1, axis2=2)], rtol=1e-7)
    np.testing.assert_allclose(
        [predictive.mean(), predictive.var()], [b @ F.T, 0.01 + ((F @ B) * F).sum(axis=-1)], rtol=1e-7
    )
    assert emulator.log_likelihood == pytest.approx(log_likelihood)
    expected = F @ B[0] @ F.T
    np.testing.assert_allclose(
        np.cov(emulator.sample(new, 20_000, 0, noise=False)[:, 0].T), expected, atol=0.04 * expected.max()
    )


@pytest.mark.filterwarnings("ignore:Y has", "ignore:.*far outside")
def test_loo_equals_refitting_without_each_run(ensemble):
    X, Y, t = ensemble
    held_out = bl.SplineEmulator.published(**SETTINGS).fit(X, Y, t).loo()
    for run in range(len(X)):
        refit = (
            bl.SplineEmulator.published(**SETTINGS)
            .fit(np.delete(X, run, 0), np.delete(Y, run, 0), t)
            .predictive(X[[run]])
        )
        np.testing.assert_allclose(
            [held_out.mean()[run], held_out.var()[run]], [refit.mean()[0], refit.var()[0]], rtol=1e-7
        )


def test_what_is_not_given_maximises_the_likelihood():
    X, Y, t = curves(12, 14)
    Y += 0.02 * np.random.default_rng(0).normal(size=Y.shape)
    emulator = bl.SplineEmulator.published([2050], window=1).fit(X, Y, t)
    best = {
        "knots": [2050],
        "b0": emulator.b0_,
        "B0": emulator.B0_,
        "range": emulator.range_,
        "noise": emulator.noise_,
    }
    assert rmse(np.sqrt(emulator.noise_), 0.02) < 0.005
    for name in ("b0", "B0", "range", "noise"):
        for factor in (0.9, 1.1):
            assert dense(X, Y, t, X[:1], best | {name: factor * best[name]})[3] < emulator.log_likelihood
    assert bl.SplineEmulator.published([2050], window=1, range=3).fit(X, Y, t).range_ == 3
