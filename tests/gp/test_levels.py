import numpy as np
import pytest

from bayes_lhd.fitting.curve_widths import unit_search
from bayes_lhd.gp.tuning.levels import is_grid, levels_of
from tests.designs import grid


def runs_at(X):
    return unit_search(X, np.arange(X.shape[1]), np.zeros(X.shape[1], dtype=int)).runs


def scattered(X, sd):
    return X + np.random.default_rng(0).normal(0, sd, X.shape)


@pytest.mark.parametrize("levels", [(5, 4), (6, 2), (3, 60, 40)])
@pytest.mark.parametrize("sd", [1e-6, 1e-4])
def test_scattered_settings_get_the_levels_that_they_aimed_at(levels, sd):
    X = grid(*levels)
    found, expected = levels_of(runs_at(scattered(X, sd))), levels_of(runs_at(X))
    assert is_grid(runs_at(scattered(X, sd))) and expected
    np.testing.assert_equal(found, expected)


def test_one_scattered_input_beside_a_continuous_one_is_no_grid():
    X = np.column_stack([scattered(np.arange(100) % 5.0, 0.01), np.random.default_rng(1).random(100)])
    np.testing.assert_equal(levels_of(runs_at(X)), {0: np.arange(100) % 5})
    assert not is_grid(runs_at(X))


def test_exact_levels_stay_apart_however_unevenly_they_are_spaced():
    assert levels_of(runs_at(1000 ** (2 * grid(3, 5)) * [1, 0] + grid(3, 5) * [0, 1]))[0].max() == 2


def test_tight_clusters_are_not_levels():
    assert not levels_of(runs_at(scattered(np.repeat(grid(3, 3), 20, axis=0), 0.005)))


@pytest.mark.parametrize("draw", ["random", "lognormal", "standard_cauchy"])
def test_continuous_inputs_have_no_levels(draw):
    for seed in range(100):
        assert not levels_of(runs_at(getattr(np.random.default_rng(seed), draw)(size=(20, 3))))
