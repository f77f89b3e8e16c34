import numpy as np
import pytest

from bayes_lhd.fitting.design import Design
from bayes_lhd.gp.model.runs import Runs
from bayes_lhd.gp.model.space import Space
from bayes_lhd.gp.settings import Settings
from tests.designs import grid


def design_of(X):
    y = np.arange(len(X), dtype=float)
    return Design.of(Runs(X, y, Space.of(X, y, np.arange(X.shape[1]), trend="linear", ard=True)), Settings())


def scattered(X, sd):
    return X + np.random.default_rng(0).normal(0, sd, X.shape)


@pytest.mark.parametrize("levels", [(5, 4), (6, 2), (3, 60, 40)])
@pytest.mark.parametrize("sd", [1e-6, 1e-4])
def test_scattered_settings_get_the_levels_that_they_aimed_at(levels, sd):
    X = grid(*levels)
    design, expected = design_of(scattered(X, sd)), design_of(X)
    assert design.is_grid and expected.levels
    np.testing.assert_equal(design.levels, expected.levels)


def test_one_scattered_input_beside_a_continuous_one_is_no_grid():
    X = np.column_stack([scattered(np.arange(100) % 5.0, 0.01), np.random.default_rng(1).random(100)])
    np.testing.assert_equal(design_of(X).levels, {0: np.arange(100) % 5})
    assert not design_of(X).is_grid


def test_exact_levels_stay_apart_however_unevenly_they_are_spaced():
    assert design_of(1000 ** (2 * grid(3, 5)) * [1, 0] + grid(3, 5) * [0, 1]).levels[0].max() == 2


def test_tight_clusters_are_no_grid():
    assert not design_of(scattered(np.repeat(grid(3, 3), 20, axis=0), 0.005)).is_grid


@pytest.mark.parametrize("draw", ["random", "lognormal", "standard_cauchy"])
def test_continuous_inputs_have_no_levels(draw):
    for seed in range(100):
        assert not design_of(getattr(np.random.default_rng(seed), draw)(size=(20, 3))).levels


def test_replicates_form_a_group():
    X = np.random.default_rng(0).random((10, 2))
    assert design_of(np.vstack([X, X[[7, 2]]])).groups.tolist() == [*range(10), 7, 2]


def test_only_values_that_a_logarithm_spreads_more_evenly_get_one():
    U = np.random.default_rng(0).random((60, 3))
    assert list(design_of(np.column_stack([0.01 + U[:, 0], 1e4 ** U[:, 1], 1e4 ** U[:, 2] - 2])).log_scales) == [1]


def test_the_default_stays_small_enough_to_hold_in_mind():
    assert len(vars(Settings())) <= 60
