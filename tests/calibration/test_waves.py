import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_lhd as bl
from bayes_lhd.calibration import smc
from bayes_lhd.calibration.result import study_and_draws
from tests import studies

RUNS = pd.DataFrame(np.random.default_rng(0).uniform(-0.2, 1.2, (30, 2)), columns=["a", "b"])
UNIT = {"a": stats.uniform(), "b": stats.uniform()}


def emulator(y):
    return bl.ExactGP(kernel="gaussian").fit(RUNS, y)


@pytest.fixture(scope="module")
def first():
    return emulator(RUNS["a"])


@pytest.fixture(scope="module")
def second():
    return emulator(RUNS["b"])


@pytest.fixture(scope="module")
def strip(first):
    """0.497 to 0.503 in a, from 6 of its 1,024 draws."""
    return bl.calibrate(first, UNIT, 0.5, 0.001, draws=1024).not_ruled_out()


def assert_uniform(values, low, high):
    assert stats.kstest(values, stats.uniform(low, high - low).cdf).statistic < 0.06


def test_a_region_with_few_draws_is_refilled_evenly(strip):
    assert len(strip.inputs.drop_duplicates()) == 2000 and strip.share == pytest.approx(0.006, rel=0.2)
    assert_uniform(strip.inputs["a"], 0.497, 0.503)
    assert_uniform(strip.inputs["b"], 0, 1)
    assert "% of the prior is not ruled out" in repr(strip) and strip.ess >= 400


def test_a_later_wave_keeps_the_earlier_cut_also_from_a_file(strip, second, tmp_path):
    strip.save(tmp_path / "wave")
    opened = bl.load(tmp_path / "wave")
    assert opened.inputs.equals(strip.inputs) and repr(opened) == repr(strip)
    kept = bl.calibrate(second, opened, 0.25, 0.002).not_ruled_out(2, draws=500)
    assert len(kept.inputs.drop_duplicates()) == 500 and kept.share == pytest.approx(0.004 * 0.008, rel=0.3)
    assert_uniform(kept.inputs["a"], 0.498, 0.502)
    assert_uniform(kept.inputs["b"], 0.246, 0.254)


def test_the_next_calibration_takes_as_many_draws_as_it_is_asked_for(strip, second):
    for count in (600, 2500):
        assert len(bl.calibrate(second, strip, 0.5, 1.0, draws=count).inputs.drop_duplicates()) == count


def test_a_millionth_in_two_pieces_has_its_volume_and_their_shares():
    radii = np.array([0.04, 0.03])

    def target(scores, limit):
        distances = np.linalg.norm(scores[:, None] - np.array([[-0.5], [0.4]]), axis=2) / radii
        return np.zeros(len(scores)), np.maximum(distances.min(axis=1) - 1, 0)

    sample = smc.sample(target, 2048, np.ones(4, bool), np.random.default_rng(0))
    assert sample.share == pytest.approx(np.pi**2 / 2 * np.sum(radii**4) / 16, rel=0.4)
    assert np.mean(sample.scores[:, 0] < 0) == pytest.approx(radii[0] ** 4 / np.sum(radii**4), abs=0.04)


def test_nth_forgives_the_worst_of_its_own_wave(first, second):
    both = bl.calibrate(second, bl.calibrate(first, UNIT, 0.5, 0.05, draws=4096), 0.5, 0.05)
    cross = both.not_ruled_out(nth=2)
    assert cross.share == pytest.approx(1 - 0.7**2, abs=0.01) and both.not_ruled_out().share == pytest.approx(
        0.09, abs=0.01
    )
    assert bl.calibrate(first, cross, 0.1, 0.05).not_ruled_out().share == pytest.approx(0.25 * 0.3, rel=0.15)


def test_a_discrete_prior_gives_the_points_that_it_has(first):
    fit = bl.calibrate(first, {"a": [0.1, 0.5, 0.9], "b": {0.2: 0.25, 0.8: 0.75}}, 0.5, 0.05, draws=1024)
    with pytest.warns(UserWarning, match="Only 2 different points"):
        kept = fit.not_ruled_out(draws=50)
    assert kept.summary().loc["b", "mean"] == pytest.approx(0.65, abs=0.03) and kept.share == pytest.approx(
        1 / 3, abs=0.03
    )


@pytest.mark.filterwarnings("ignore:No draw comes near")
def test_an_empty_region_is_an_error(first):
    fit = bl.calibrate(first, bl.calibrate(first, UNIT, 0.3, 0.05, draws=1024), 0.7, 0.05)
    with pytest.raises(ValueError, match="Every draw is ruled out"):
        fit.not_ruled_out()


def test_a_saved_prior_keeps_its_quantiles(first, tmp_path):
    priors = {"a": stats.beta(2, 5), "b": stats.binom(1, 0.3), "later": stats.lognorm(1)}
    bl.calibrate(first, priors, 0.5, 0.5, draws=64).save(tmp_path / "fit")
    levels = np.array([1e-4, 0.2, 0.69, 0.71, 0.9999])
    for marginal, prior in zip(
        study_and_draws(bl.load(tmp_path / "fit"))[0].prior.marginals, priors.values(), strict=True
    ):
        np.testing.assert_allclose(marginal.quantile(levels), prior.ppf(levels), rtol=1e-4)


@pytest.mark.slow
def test_moved_draws_keep_two_series_paired_and_can_be_saved(tmp_path):
    X, Y = bl.datasets.toy_glacier(20, 0)
    X["ocean"] = X["warming"].iloc[::-1].set_axis(X["warming"].index) / 2
    gp = bl.LHDGP(random_state=0).fit(X, Y[2100])
    labels = pd.MultiIndex.from_product([["a", "b"], range(10)])
    inputs = {name: X[name].set_axis(labels) for name in ("warming", "ocean")}
    fit = bl.calibrate(gp, inputs, Y[2100].median(), 0.1, draws=512)
    assert study_and_draws(fit)[1].sampled and fit.inputs["warming"].equals(fit.inputs["ocean"])
    fit.save(tmp_path / "fit")
    np.testing.assert_allclose(bl.project(gp, bl.load(tmp_path / "fit")).draws, bl.project(gp, fit).draws)


@pytest.mark.slow
def test_the_third_wave_is_on_target_and_the_second_as_even_as_rejection_sampling():
    (_, _, wide), (_, model, kept) = studies.waves(0, 2)
    assert studies.on_target(bl.design.suggest(model, 40, inputs=kept, random_state=0)).mean() >= 0.9
    uniform = np.random.default_rng(0).random((2_000_000, 8))
    accepted = uniform[studies.on_target(uniform)]
    assert kept.share == pytest.approx(len(accepted) / len(uniform), rel=0.25) and kept.share < wide.share
    assert max(stats.ks_2samp(kept.inputs.iloc[:, j], accepted[:, j]).statistic for j in range(8)) < 0.12
