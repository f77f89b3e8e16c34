"""Intervals on a grid whose output leaps."""

import numpy as np
import pytest

import bayes_lhd as bl
from tests.designs import noisy_grid, on_a_line, on_grid
from tests.support import covered


def fitted(X, y, seed=0):
    return bl.LHDGP(random_state=seed).fit(X, y)


@pytest.fixture(scope="module")
def gate():
    X, y, new, truth = on_grid("gate", 4, 4, 4)
    return fitted(X, y), new, truth


def test_a_leap_widens_only_its_own_cells(gate):
    gp, new, truth = gate
    predictive = gp.predictive(new)
    steep, flat = (new[:, 0] < 0.3) & (new[:, 2] > 0.7), (new[:, 0] > 0.7) & (new[:, 2] < 0.3)
    assert predictive.std()[flat].mean() < 0.5 * predictive.std()[steep].mean()
    assert covered(predictive, truth).mean() > 0.9


def test_the_sd_does_not_jump_at_a_level(gate):
    points = np.array([0.5, 0.4, 0.8]) + np.zeros((2, 3, 3))
    points[:, range(3), range(3)] = 2 / 3 + np.array([[-1e-9], [1e-9]])
    np.testing.assert_allclose(*(gate[0].predictive(side).std() for side in points), rtol=1e-4)


def test_intervals_hold_where_the_hidden_levels_were_lucky():
    X, y, new, truth = on_a_line("cliff", 5, 5, 5)
    assert covered(fitted(X, y).predictive(new), truth).mean() > 0.85


def test_a_noisy_run_leaves_its_own_point_in_doubt():
    X, y, new, truth = noisy_grid("ripple", 8, 8)
    assert covered(fitted(X, y).predictive(new, noise=False), truth).mean() > 0.85
