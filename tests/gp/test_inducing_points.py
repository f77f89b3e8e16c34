from dataclasses import replace

import numpy as np
import pytest

from bayes_lhd._runtime.workers import SERIAL
from bayes_lhd.fitting.search.selection import greedy_selection
from bayes_lhd.gp.model.kernels import KERNELS
from bayes_lhd.gp.model.parameters import Parameters
from bayes_lhd.gp.model.runs import Runs
from bayes_lhd.gp.model.space import Space
from bayes_lhd.gp.predict.inducing import InducingPoints
from bayes_lhd.subsampling.holdout import Holdout
from tests.support import square


def inducing_on(X, y, rows, fitted=None, nugget=0.01, trend_variance=2.0):
    parameters = Parameters(np.array([0.1, 0.2, 0.3]), np.array([0.3, 0.8]), 1.5, nugget, trend_variance=trend_variance)
    return InducingPoints(
        Runs(X, y, Space.of(X, y, np.arange(2), trend="linear", ard=True)),
        KERNELS["matern32"],
        parameters,
        rows,
        fitted,
    )


@pytest.mark.parametrize("trend_variance", [None, 2.0])
def test_a_regression_with_a_term_on_every_run_is_the_exact_gp(trend_variance):
    exact, new = inducing_on(*square(60, 0.1), np.arange(60), trend_variance=trend_variance), square(9, seed=1)[0]
    regression, space = replace(exact, fitted=exact.rows), exact.runs.space
    np.testing.assert_allclose(regression.at(new), exact.at(new), rtol=1e-5)
    covariances = [gp.solution().covariance(space.scaled(new), space.design(new)) for gp in (regression, exact)]
    np.testing.assert_allclose(*covariances, atol=1e-7)


@pytest.mark.parametrize("size", [1, 5, 40])
@pytest.mark.parametrize(
    ("terms", "nugget"), [(None, 0.0), (None, 0.01), (np.arange(1, 120, 8), 0.01)], ids=["exact", "noisy", "regression"]
)
def test_holding_runs_out_equals_a_solve_without_them(size, terms, nugget):
    (X, y), given, rows = square(120, 0.1), np.arange(0, 120, 2), np.arange(6)

    def given_only(subset):
        return inducing_on(X, y, subset, nugget=nugget) if terms is None else inducing_on(X, y, terms, subset, nugget)

    hidden = [np.arange(row, row + size) for row in rows]
    holdout = Holdout.of(rows, hidden, "buffers") if size > 1 else Holdout(rows)
    expected = np.hstack([given_only(np.setdiff1d(given, group)).at(X[group[:1]]) for group in hidden])
    np.testing.assert_allclose(given_only(given).held_out(holdout, SERIAL), expected, rtol=1e-6)
    np.testing.assert_allclose(given_only(given).held_out_means(holdout, SERIAL), expected[0], rtol=1e-6)


@pytest.mark.parametrize(("nugget", "least", "most"), [(0.0, 0.5, 1), (100.0, 0, 0.15)])
def test_inducing_points_are_added_where_they_err_unless_that_is_noise(nugget, least, most):
    X = square(3000)[0]
    small = inducing_on(X, X[:, 1] + np.sin(200 * X[:, 0]) * (X[:, 0] < 0.05), np.arange(100), nugget=nugget)
    added = np.setdiff1d(greedy_selection(small, np.arange(3000), 200, np.random.default_rng(0), SERIAL), small.rows)
    assert len(added) == 100 and least <= (X[added, 0] < 0.05).mean() <= most
