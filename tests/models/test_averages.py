from dataclasses import replace

import numpy as np
import pytest

import bayes_lhd as bl
from bayes_lhd.fitting import members
from bayes_lhd.models.reports import one_gp
from tests.support import bumpy, square

BETA = (0, -7.5, -13.1, -2.7, 4.0)


def few_levels(**options):
    """A third of the hypercubes are diagonals, on which the first two inputs are copies of each other."""
    X, y = bl.datasets.gp_on_grid((3, 3, 5, 5), beta=BETA, lengthscale=0.5, sigma=0.1, random_state=0)
    return bl.LHDGP.published(3, 20, block_on=[0, 1], random_state=0, **options).fit(X, y)


@pytest.mark.parametrize("options", [{}, {"penalty": "scad"}, {"trend": "quadratic"}])
@pytest.mark.filterwarnings("ignore:No subsample identifies")
def test_a_term_that_some_subsamples_cannot_identify_comes_from_the_others(options):
    gp = few_levels(**options)
    slopes = np.array([member.beta[2] for member in gp.members_])
    assert np.abs(slopes.mean() - BETA[2]) > 1  # so the case has placeholders
    if options.get("trend"):  # three points of the plane cannot tell squares from products
        np.testing.assert_allclose(gp.beta_[3:5], BETA[3:], atol=0.5)
        return
    np.testing.assert_allclose(gp.beta_, BETA, atol=0.2)
    summary = gp.summary()
    np.testing.assert_allclose(summary[["mean", "median", "min", "max"]][:5].T, [BETA] * 4, atol=0.7)
    np.testing.assert_allclose(gp.to_inference_data().posterior["beta"][0], [BETA] * 20, atol=0.7)
    assert "frequency" not in summary or summary["frequency"].dropna().tolist() == [1] * 4


def test_an_input_that_is_constant_in_some_subsamples_gets_its_slope_from_the_others():
    X, y = bl.datasets.gp_on_grid((2, 8, 8), beta=BETA[:4], lengthscale=0.5, sigma=0.1, random_state=0)
    gp = bl.LHDGP.published(2, 20, block_on=[0, 1], sampler="random_blocks", random_state=0).fit(X, y)
    assert sum(member.beta[1] == 0 for member in gp.members_) > 2
    np.testing.assert_allclose(gp.beta_, BETA[:4], atol=0.3)


def test_a_term_that_no_subsample_identifies_is_named():
    X, y = bl.datasets.gp_on_grid((2, 2, 20), beta=(0, 1, 2, 3), sigma=0.1, random_state=0)
    with pytest.warns(UserWarning, match=r"No subsample identifies the trend term\(s\) \['x1'\]"):
        bl.LHDGP.published(2, 3, block_on=[0, 1], random_state=0).fit(X, y)


def test_ordinary_members_are_simply_averaged():
    gp = bl.LHDGP.published(2, 5, kernel="matern32", nugget="auto", random_state=0).fit(*bumpy(300))
    for name in ("beta", "lengthscale", "sigma2", "nugget"):
        np.testing.assert_allclose(getattr(gp, f"{name}_"), np.mean([getattr(m, name) for m in gp.members_], axis=0))


def with_first_member_changed(monkeypatch, change, **options):
    def changed(*arguments, original=members.maximum_likelihood):
        first, *rest = original(*arguments)
        return [replace(first, estimate=replace(first.estimate, parameters=change(first.estimate.parameters))), *rest]

    monkeypatch.setattr(members, "maximum_likelihood", changed)
    return bl.LHDGP(kernel="matern52", random_state=0, **options).fit(*square(100, 0.01))


@pytest.mark.parametrize("factor", [1e-4, 1e4])
def test_a_runaway_moves_no_average_but_still_shows(monkeypatch, factor):
    gp = with_first_member_changed(
        monkeypatch, lambda p: replace(p, lengthscale=p.lengthscale * factor, sigma2=p.sigma2 * factor), n_neighbors=0
    )
    rest = gp.members_[1:]
    np.testing.assert_allclose(gp.lengthscale_[0], np.mean([member.lengthscale[0] for member in rest]))
    assert gp.sigma2_ == pytest.approx(np.mean([member.sigma2 for member in rest]))
    row = gp.summary().loc["sigma2"]
    assert row["mean"] == gp.sigma2_ and row["sd"] < gp.sigma2_ and gp.members_[0].sigma2 in (row["min"], row["max"])


def test_a_runaway_subsample_that_is_drawn_twice_has_one_vote():
    rng = np.random.default_rng(1)
    X = rng.random((400, 3)) * [1, 5, 100]
    gp = bl.LHDGP.published(2, 3, random_state=0).fit(X, np.sin(4 * X[:, 0]) + X[:, 1] + 0.05 * rng.normal(size=400))
    first, second, third = gp.members_
    assert np.array_equal(first.index, second.index) and first.lengthscale[0] > 10 * third.lengthscale[0]
    assert gp.lengthscale_[0] == third.lengthscale[0]


def test_the_inert_inputs_are_found_once_per_fit(monkeypatch):
    calls = []

    def counted(state, original=one_gp.inert_inputs):
        calls.append(state)
        return original(state)

    monkeypatch.setattr(one_gp, "inert_inputs", counted)
    X, y = square(40, 0.05)
    gp = bl.ExactGP(kernel="matern52").fit(X, y)
    assert gp.summary().attrs["inert inputs"] == gp.summary().attrs["inert inputs"] == "none" and len(calls) == 1
    assert gp.fit(X, y - X[:, 1]).summary().attrs["inert inputs"] == "x1"


def test_slopes_that_the_runs_cannot_identify_are_nan():
    X = np.random.default_rng(0).random((8, 10))
    with pytest.warns(UserWarning, match="coefficients are NaN"):
        gp = bl.LHDGP(n_subsamples=2, random_state=0).fit(X, X @ np.arange(1, 11))
    assert np.isnan(gp.beta_[1:]).all() and gp.summary().iloc[1:11].isna().all(axis=None)
    assert np.isfinite(gp.predict(X)).all() and gp.to_inference_data().posterior.sizes["term"] == 1
