"""Large data, where the members spread around a centre."""

from unittest.mock import patch

import numpy as np
import pytest

import bayes_lhd as bl
from bayes_lhd.gp.predict.posterior import Posterior
from tests import designs
from tests.models.saved_models import FOLDER
from tests.support import covered, dense_prediction, rmse, square


def fitted(case, **options):
    X, y, new, truth, *seed = case
    return bl.LHDGP(random_state=seed[0] if seed else 0, **options).fit(X, y), new, truth


@pytest.fixture(scope="module")
def borehole():
    return fitted(designs.simulated("borehole", 100_000, 4))


@pytest.mark.slow
class TestBorehole:
    def test_its_slopes_are_the_simulators(self, borehole):
        (gp, new, _), simulator = borehole, bl.datasets.borehole
        X = np.asarray(new)[:200]
        steps = 1e-6 * np.diag(np.ptp(X, axis=0))
        expected = np.transpose([simulator(X + step) - simulator(X - step) for step in steps]) / 2e-6
        assert rmse(gp.gradient(X) * np.ptp(X, axis=0), expected) < 1e-3 * np.abs(expected).mean()

    def test_the_mean_and_its_users_need_few_variances(self, borehole):
        (gp, *_), X = borehole, bl.datasets.borehole.sample(8000, 3)[0]
        assert gp.n_neighbors_ < 4096
        with patch.object(Posterior, "parts", autospec=True, side_effect=Posterior.parts) as parts:
            mean, indices, quick = gp.predict(X), bl.sensitivity.sobol(gp), bl.calibrate(gp, X, 80, 5)
        assert sum(len(call.args[1]) for call in parts.call_args_list) < 1000
        np.testing.assert_allclose(mean[:500], gp.predictive(X[:500]).mean(), rtol=1e-10)
        assert indices["total"].iloc[0] == pytest.approx(0.867, abs=0.02)
        whole = bl.calibrate(gp, X[:2000], 80, 5).weights
        np.testing.assert_allclose(quick.weights[:2000] / quick.weights[:2000].sum(), whole, atol=1e-7)


@pytest.mark.slow
def test_one_run_more_than_the_dense_mixture_takes_changes_little():
    X, y, new, truth, _ = designs.simulated("piston", 541)
    below, above = (
        rmse(fitted((X[:n], y[:n], new, truth), kernel="matern72")[0].predict(new), truth) for n in (540, 541)
    )
    assert above < 1.25 * below


@pytest.mark.slow
def test_noise_is_averaged_over_all_the_runs():
    gp, new, truth = fitted(designs.with_noise(designs.uniform(designs.three_that_matter, 30_000, 3), 0.3))
    latent = gp.predictive(new, noise=False)
    assert gp.n_neighbors_ == 30_000 and rmse(latent.mean(), truth) < 0.014 * truth.std()
    assert covered(latent, truth).mean() > 0.85 and latent.std().mean() < 0.03 * truth.std()


@pytest.mark.slow
def test_noise_is_not_taken_for_a_very_rough_gp():
    gp, new, truth = fitted(designs.noisy_plane())
    assert gp.nugget_ == pytest.approx((0.3 * truth.std()) ** 2, rel=0.2)
    assert gp.predictive(new, noise=False).std().mean() < 0.3 * np.sqrt(gp.nugget_)


@pytest.mark.slow
def test_many_repeats_do_not_crowd_out_the_other_points():
    gp, new, truth = fitted(designs.repeated(60, 100))
    assert rmse(gp.predict(new), truth) < 0.12 * truth.std()


@pytest.mark.slow
def test_a_large_grid_keeps_all_its_runs():
    gp, new, truth = fitted(designs.on_grid("runge", 9, 9, 9, 9))
    assert rmse(gp.predict(new), truth) < 0.002 * truth.std()


@pytest.mark.slow
def test_neighbours_reach_across_a_grids_levels():
    gp, new, truth = fitted(designs.on_grid("wave", 8, 30, 30))
    assert rmse(gp.predict(new), truth) < 0.04 * truth.std()


@pytest.mark.slow
def test_one_length_scale_stays_one():
    gp = bl.LHDGP(kernel="matern12", ard=False, n_subsamples=2, random_state=0).fit(*square(4200, 0.02))
    assert gp.lengthscale_[0] == pytest.approx(gp.lengthscale_[1])


def test_the_estimates_that_are_read_are_those_that_predict():
    gp, new = bl.load(FOLDER / "v2_lhdgp_large.blhd"), square(20, seed=1)[0]
    read = {name: getattr(gp, f"{name}_") for name in ("beta", "lengthscale", "sigma2", "nugget")}
    mean = dense_prediction(gp.kernel_, type("Read", (), read), *square(2100, 0.1), new)[0]
    np.testing.assert_allclose(gp.predict(new), mean, atol=1e-6)
    np.testing.assert_allclose(gp.summary()["mean"], np.hstack(list(read.values())))
