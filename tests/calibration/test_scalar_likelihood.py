import numpy as np
import pytest
from scipy import stats

import bayes_lhd as bl
from tests.support import square

PRIOR = square(3000, seed=1)[0]


@pytest.fixture(scope="module")
def rough():
    """An emulator of few runs, whose own error is as large as the observation's."""
    return bl.LHDGP(random_state=0).fit(*square(40, 0.05))


def test_weights_and_implausibility_count_the_emulators_uncertainty():
    model = bl.ExactGP().fit(*square(30, 0.1))
    mean, std = model.predict(PRIOR, return_std=True)
    by_value, by_range = bl.calibrate(model, PRIOR, 0.5, 0.05), bl.calibrate(model, PRIOR, between=(0.2, 0.6))
    density, chance = (
        stats.norm.pdf(0.5, mean, np.hypot(std, 0.05)),
        stats.norm.cdf(0.6, mean, std) - stats.norm.cdf(0.2, mean, std),
    )
    np.testing.assert_allclose(
        [by_value.weights, by_range.weights], [density / density.sum(), chance / chance.sum()], atol=1e-12
    )
    np.testing.assert_allclose(by_value.implausibility, np.abs(mean - 0.5) / np.hypot(std, 0.05))
    assert by_value.ess == pytest.approx(density.sum() ** 2 / np.square(density).sum())


def test_prior_weights_multiply_the_observations(rough):
    tilt = np.where(PRIOR[:, 0] < 0.5, 0.0, PRIOR[:, 1])
    plain, tilted = (bl.calibrate(rough, PRIOR, 0.3, 0.2, weights=weights) for weights in (None, tilt))
    np.testing.assert_allclose(tilted.weights, plain.weights * tilt / (plain.weights @ tilt), atol=1e-15)
    assert tilted.resample(200, 0)[:, 0].min() >= 0.5


def test_two_observations_in_turn_are_one_of_their_mean():
    exact = bl.ExactGP(kernel="gaussian").fit(*square(100))
    first = bl.calibrate(exact, PRIOR, 0.2, 0.2)
    both = bl.calibrate(exact, PRIOR, 0.6, 0.2, weights=first.weights)
    np.testing.assert_allclose(both.weights, bl.calibrate(exact, PRIOR, 0.4, 0.2 / np.sqrt(2)).weights, atol=1e-6)


def test_an_observation_that_no_run_comes_near_gets_a_warning(rough):
    with pytest.warns(UserWarning, match="No run comes near"):
        assert bl.calibrate(rough, PRIOR, between=(50, 51)).weights.sum() == pytest.approx(1)


def test_a_projection_narrows_around_the_truth(ice):
    prior, curves = bl.datasets.toy_ice_sheet(2000, 1)
    calibration = bl.calibrate(ice, prior, curves.loc[0, 2150], 0.02, t=2150)
    before, after = (calibration.project(ice, t=[2300], prior=flag).iloc[0] for flag in (True, False))
    np.testing.assert_allclose(before, np.quantile(ice.predictive(prior, [2300]).rvs(20, 0), before.index), rtol=0.05)
    assert after[0.05] < curves.loc[0, 2300] < after[0.95] and np.ptp(after) < 0.4 * np.ptp(before)


@pytest.mark.slow
def test_the_last_interglacial_constrains_antarctica(data):
    ensemble = bl.datasets.load_psuice()
    X = ensemble[["CREVLIQ", "CLIFVMAX"]]
    prior = X  # so that the runs themselves say what the answer is
    calibration = bl.calibrate(bl.LHDGP(random_state=0).fit(X, ensemble["lig"]), prior, between=(3.5, 4.5))
    future = bl.SplineEmulator().fit(X, ensemble["total"])
    before, after = (calibration.project(future, t=[2100], prior=flag).iloc[0] for flag in (True, False))
    in_range = X.to_dataframe()[((ensemble["lig"] > 3.5) & (ensemble["lig"] < 4.5)).values]
    np.testing.assert_allclose(calibration.summary()["mean"], in_range.mean(), rtol=0.15)
    assert after[0.5] < 0.8 * before[0.5]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "either"),
        ({"value": 1}, "sd"),
        ({"between": (2, 1)}, "low < high"),
        ({"value": 1, "sd": 1, "t": 3}, "SplineEmulator"),
    ],
)
def test_a_bad_observation_is_explained(rough, options, cause):
    with pytest.raises(ValueError, match=cause):
        bl.calibrate(rough, PRIOR, **options)
