import re
import tracemalloc

import numpy as np
import pytest
from scipy import stats

import bayes_lhd as bl
from bayes_lhd.diagnostics import check, compare
from tests.support import bumpy, dense_prediction, named_square, square


def normal(shape, mean=0.0, sd=1.0):
    return bl.Predictive(np.full((1, *shape), mean), np.full((1, *shape), sd**2))


@pytest.mark.parametrize(
    ("mean", "sd", "words"),
    [
        (0, 0.5, "95% intervals cover 6.%: too narrow"),
        (0, 2, "too wide"),
        (0.5, 1, "biased: too high"),
        (-0.5, 1, "biased: too low"),
    ],
)
def test_each_fault_is_flagged_in_its_direction(mean, sd, words):
    report = check(normal((1000,), mean, sd), y=np.random.default_rng(0).normal(size=1000))
    assert not report.passed and re.search(words, report.verdict)
    table = report.pit_ecdf
    assert not table["ecdf"].between(table["band_low"], table["band_high"]).all()


def test_scores_match_closed_forms():
    y = np.array([-5.0, 0.0, 1.0, 3.0])
    report, z, half = check(normal((4,), 0, 2), y=y, levels=[0.9]), y / 2, 2 * stats.norm.ppf(0.95)
    crps = 2 * (z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - np.pi**-0.5)
    assert report.scores.tolist() == pytest.approx(
        [np.sqrt(np.mean(y**2)), crps.mean(), -stats.norm.logpdf(y, 0, 2).mean(), -z.mean(), z @ z]
    )
    assert report.coverage.loc[0.9, ["coverage", "width", "interval_score"]].tolist() == pytest.approx(
        [0.75, 2 * half, 2 * half + 20 * (5 - half) / 4]
    )


def test_the_mahalanobis_distance_uses_the_joint_covariance():
    (X, y), (new, truth) = bumpy(), bumpy(40, 1)
    gp = bl.ExactGP(kernel="matern32").fit(X, y)
    mean, covariance = dense_prediction("matern32", gp.member_, X, y, new)
    assert check(gp, new, truth).mahalanobis == pytest.approx(
        (truth - mean) @ np.linalg.solve(covariance + gp.nugget_ * np.eye(40), truth - mean)
    )


def test_buffers_and_groups_hide_the_replicates_that_random_folds_leak():
    sites = np.repeat(np.arange(30), 3)
    X = square(30)[0][sites]
    gp = bl.ExactGP(kernel="matern32").fit(
        X, np.random.default_rng(0).normal(size=30)[sites] + 0.01 * np.random.default_rng(1).normal(size=90)
    )
    buffered, folds, grouped = check(gp), check(gp, folds=10), check(gp, groups=sites)
    assert (folds.method, grouped.method) == ("10 folds", "5 grouped folds") and "those near it" in buffered.method
    assert folds.points["run"].tolist() == list(range(90))
    # Random folds leave most runs a replicate to copy.
    assert folds.points.eval("abs(mean - observed)").median() < 0.02
    assert buffered.scores["rmse"] > 0.7 and grouped.scores["rmse"] > 0.7


@pytest.mark.slow
def test_curves_are_reported_by_time_and_count_runs(ice):
    X, Y = bl.datasets.toy_ice_sheet(25, 1)
    report = check(ice, X, Y)
    assert report.n_runs == 25 and check(ice.predictive(X), y=Y).coverage.loc[0.5, "band_low"] < 0.3
    assert report.coverage.loc[0.5, "band_low"] < 0.35  # 1,500 independent values would give 0.46
    np.testing.assert_allclose(
        report.by_time["rmse"], np.sqrt(np.square(ice.predict(X) - Y).mean())[1:]
    )  # all start at 0
    assert check(ice).n_runs == check(ice, folds=2).n_runs == 40
    with pytest.raises(ValueError, match="other times"):
        check(ice, X, Y.rename(columns=lambda year: year + 1))


def test_test_data_with_other_columns_is_refused(gp):
    X, y = named_square(10)
    with pytest.raises(ValueError, match="lacks.*load"):
        check(gp, X.rename(columns={"load": "mass"}), y)


def test_compare_puts_predictors_side_by_side():
    X, y, new, truth = bl.datasets.gp_on_grid(8, n_test=100, random_state=0)
    gp = bl.LHDGP.published(2, 4, random_state=0).fit(X, y)
    table = compare(gp, new, truth)
    assert table.index.tolist() == ["mixture", "normal", "plug-in"] and table["width"].is_monotonic_decreasing
    assert compare({"ours": gp}, new, truth).loc["ours", "crps"] == table.loc["mixture", "crps"]


@pytest.mark.slow
def test_a_hundred_thousand_points_stay_far_under_two_gigabytes(gp):
    X, y = named_square(100_000, 1)
    tracemalloc.start()
    report = check(gp, X, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert report.n_runs == 100_000 and peak < 1e9
