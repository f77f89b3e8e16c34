"""The mean's slopes and continuity, on every kind of saved model."""

from dataclasses import replace

import numpy as np
import pytest

import bayes_lhd as bl
from bayes_lhd.emulator.protocol import as_emulator
from bayes_lhd.gp.model.kernels import KERNELS
from bayes_lhd.gp.model.sites import Sites
from bayes_lhd.gp.model.structure import Structure
from bayes_lhd.gp.predict.neighbourhoods import tapered
from tests.models.saved_models import FOLDER, WITHOUT_SERIES, keeping_relations, own_code
from tests.support import named_square


def saved(kind, version=2):
    return bl.load(FOLDER / f"v{version}_{kind}.blhd", **own_code(kind))


def differences(function, X, step):
    return np.stack([function(X + move) - function(X - move) for move in step * np.eye(X.shape[1])], -1) / (2 * step)


@pytest.mark.filterwarnings("ignore:.*far outside")
@pytest.mark.parametrize(("version", "kind"), WITHOUT_SERIES)
def test_the_gradient_is_the_slope_of_predict(version, kind):
    model = saved(kind, version)
    X = np.random.default_rng(0).uniform(0.15, 0.95, (4, model.n_features_in_))
    X[0, 0] = 1.04  # outside the runs
    emulator, numbers = as_emulator(model), np.setdiff1d(range(X.shape[1]), model.categorical or [])
    X[:, model.categorical or []] = 0
    X = keeping_relations(model, X)

    def predict(moved):
        return emulator.predict(keeping_relations(model, np.where(np.isin(range(X.shape[1]), numbers), moved, X)))

    # Neighbourhoods need a short step, and a smooth GP's rounding a long one.
    expected = differences(predict, X, 1e-6 if kind in ("ridge", "lhdgp_large") else 1e-4)
    gradient = getattr(emulator, "gradient", None)  # several outputs, along one axis
    gradient = gradient(X) if gradient else model.gradient(emulator.inputs.labelled(X))
    np.testing.assert_allclose(gradient, expected, atol=2e-4 * np.abs(expected).max())
    np.testing.assert_allclose(predict(X), emulator.predictive(X).mean(), rtol=1e-8, atol=1e-10)


@pytest.mark.parametrize("n_weights", [0, 6])
@pytest.mark.parametrize("name", list(KERNELS)[1:])
def test_slopes_pass_through_every_part_of_a_structure(name, n_weights):
    rng = np.random.default_rng(0)
    weights = (rng.normal(size=size) for size in ((1, 3), (4, 3), 4, (2, 4)))
    structure = Structure(np.array([0, 0, 2]), *rng.uniform(0.1, 0.4, (3, 3)), *weights, rng.random(n_weights))
    sites = Sites(replace(KERNELS[name], structure=structure), rng.random((30, 3)) - 0.5, rng.uniform(0.3, 1, 3))
    A, weights = rng.random((5, 3)) - 0.5, rng.normal(size=30)
    expected = differences(lambda moved: sites.cross(moved) @ weights, A, 1e-7)
    np.testing.assert_allclose(sites.gradient(A, weights), expected, atol=1e-6)


def test_the_gradient_follows_the_fitted_order_of_named_inputs(gp, ice):
    new = named_square(3, 1)[0]
    np.testing.assert_array_equal(gp.gradient(new[["load", "speed"]]), gp.gradient(new))
    runs = bl.datasets.toy_ice_sheet(3, 1)[0]
    np.testing.assert_allclose(ice.gradient(runs, ice.t_[[2, 5]]), ice.gradient(runs)[:, [2, 5]])


@pytest.mark.parametrize("kind", ["ridge", "regression"])
def test_a_point_too_far_for_a_distance_is_refused(kind):
    for method in (saved(kind).predict, saved(kind).gradient):
        with pytest.raises(ValueError, match="too far.*input 1"):
            method([[0.5, 1e200]])


def largest_steps(model, centre, width):
    """Of the mean and the sd, along a line, with where they are, and the typical steps."""
    along = centre + np.linspace(-width, width, 201)
    steps = np.abs(np.diff(model.predict(np.column_stack([along, 0.7 - 0.2 * along]), return_std=True), 2))
    return steps.max(axis=1), along[1 + steps.argmax(axis=1)], np.median(steps, axis=1)


@pytest.mark.parametrize("output", [0, 1], ids=["mean", "sd"])
@pytest.mark.parametrize(
    ("version", "kind", "jumps"), [(2, "ridge", False), (2, "regression", False), (1, "lhdgp_large", True)]
)
def test_nothing_jumps_when_a_neighbour_changes(version, kind, jumps, output):
    """Closing in on the largest step shrinks it, unless it is a jump. Rounding does not shrink, but is everywhere."""
    model, centre, sizes = saved(kind, version), 0.5, []
    for width in 0.03 / 30.0 ** np.arange(5):
        size, centre, typical = (part[output] for part in largest_steps(model, centre, width))
        sizes.append(size)
    assert (sizes[-1] > max(1e-3 * sizes[0], 10 * typical)) == jumps


def test_the_say_fades_through_ties_and_keeps_runs_that_are_all_equally_far():
    even, shell, same = tapered(np.array([np.arange(1.0, 11), [1, 1] + [2] * 8, [3] * 10]), 0.3)
    assert (even[:7] == 1).all() and (np.diff(even[6:]) < 0).all() and even[-1] == 0
    assert shell.tolist() == [1, 1] + [0] * 8 and (same == 1).all()
