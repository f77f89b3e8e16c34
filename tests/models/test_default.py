"""What a user gets with no options. These say what must hold, not how, so any later default must pass them too."""

import numpy as np
import pytest

import bayes_lhd as bl
from tests.support import rmse


def split(function, n, d, seed, n_test=1500):
    X = np.random.default_rng(seed).random((n + n_test, d))
    y = function(X)
    return X[:n], y[:n], X[n:], y[n:]


def errors_by_kernel(X, y, new, truth):
    return [
        rmse(bl.LHDGP(random_state=0, **options).fit(X, y).predict(new), truth)
        for options in ({}, {"kernel": "matern52"})
    ]


def test_the_kernel_suits_an_analytic_function():
    automatic, fixed = errors_by_kernel(*split(lambda X: np.sin(6 * X[:, 0]) * np.cos(5 * X[:, 1]), 80, 2, 0))
    assert automatic < 0.2 * fixed


def test_the_kernel_suits_a_rough_function():
    errors = []
    for seed in range(2):
        X, y = bl.datasets.gp_on_grid(2, beta=(0, 1, 1), n_test=600, random_state=seed)[2:]
        errors.append(errors_by_kernel(X[:200], y[:200], X[200:], y[200:]))
    automatic, fixed = np.mean(errors, axis=0)
    assert automatic < 0.93 * fixed


@pytest.mark.slow
def test_an_input_that_acts_in_a_region_which_most_subsamples_miss_is_not_lost():
    def local_wave(X):
        spot = np.exp(-200 * np.square(X[:, :2] - 0.5).sum(axis=1))
        return np.sin(4 * X[:, 0]) + X[:, 1] ** 2 + spot * np.sin(8 * X[:, 2])

    errors = []
    for seed in range(4):
        X, y, new, truth = split(local_wave, 8000, 4, seed, 2000)
        gp = bl.LHDGP(kernel="matern72", variance="model", n_subsamples=4, random_state=seed)
        errors.append(rmse(gp.fit(X, y).predict(new), truth))
    assert np.mean(errors) < 0.002  # the subsamples' own parameters give 0.004
