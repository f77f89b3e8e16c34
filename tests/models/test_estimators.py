import numpy as np
import pytest
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LinearRegression
from sklearn.utils.estimator_checks import parametrize_with_checks

import bayes_lhd as bl
from tests.support import bumpy, rmse, square, wave


@pytest.mark.filterwarnings("ignore::UserWarning")
@parametrize_with_checks([bl.LHDGP(kernel="matern52", n_subsamples=2), bl.ExactGP(kernel="matern52")])
def test_scikit_learns_checks(estimator, check):
    check(estimator)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
@parametrize_with_checks([bl.LHDGP()])
def test_scikit_learns_checks_with_no_options(estimator, check):
    check(estimator)


def test_one_bin_is_the_exact_gp():
    (X, y), new = bumpy(), bumpy(10, 1)[0]
    one, exact = bl.LHDGP.published(1, 3).fit(X, y), bl.ExactGP(kernel="exponential", nugget=0).fit(X, y)
    np.testing.assert_allclose(one.predict(new, return_std=True), exact.predict(new, return_std=True), rtol=1e-10)
    np.testing.assert_allclose(one.predict(X), y, rtol=1e-9)


@pytest.mark.parametrize("n", [100, pytest.param(2500, marks=pytest.mark.slow)])
def test_one_seed_gives_one_result_for_any_n_jobs(n):
    (X, y), new = square(n, 0.1), square(600, seed=1)[0]
    first, second = (bl.LHDGP(n_subsamples=3, n_jobs=n_jobs, random_state=5).fit(X, y) for n_jobs in (1, 3))
    np.testing.assert_array_equal(first.predict(new, return_std=True), second.predict(new, return_std=True))
    np.testing.assert_array_equal(first.sample(new[:50], 3, 0), second.sample(new[:50], 3, 0))
    np.testing.assert_allclose(first.predict(new), first.predictive(new).mean(), atol=1e-12)


def test_small_data_has_members_that_differ_and_conditions_on_every_run(gp):
    assert len({member.index.tobytes() for member in gp.members_}) == 10
    assert gp.predictive([[0.5, 0.5]]).means.std() > 0 and gp.n_neighbors_ == 150


def test_the_summary_shows_estimates_choices_and_inert_inputs():
    X = np.random.default_rng(0).random((150, 3))
    gp = bl.LHDGP(random_state=0).fit(X, wave(X))
    summary = gp.summary()
    assert summary.loc["beta[x1]", "mean"] == pytest.approx(gp.beta_[2]) == pytest.approx(1, abs=1e-3)
    assert all(str(word) in repr(summary) for word in (gp.kernel_, gp.n_neighbors_, "calibrated"))
    assert (summary.attrs["inert in kernel"], summary.attrs["inert inputs"]) == ("x1, x2", "x2")
    assert "inert inputs" in gp._repr_mimebundle_()["text/html"] and "inert inputs" in gp._repr_html_()


def test_the_regular_bootstrap_widens_the_plug_in():
    X, y, new, _ = bl.datasets.gp_on_grid(6, n_test=50, random_state=0)
    plug_in, bootstrap = (
        bl.ExactGP(kernel="exponential", nugget=0, n_bootstrap=B, random_state=0).fit(X, y) for B in (0, 8)
    )
    assert len(bootstrap.members_) == 8 and bootstrap.member_.log_likelihood == plug_in.member_.log_likelihood
    assert (
        bootstrap.predictive(new).var().mean()
        > bootstrap.predictive(new, "normal").var().mean()
        > plug_in.predictive(new).var().mean()
    )


@pytest.mark.parametrize("n", [300, 5000])
@pytest.mark.parametrize("layout", ["collinear", "levels", "idle inputs"])
@pytest.mark.filterwarnings("ignore:.*(collinear|constant)")
@pytest.mark.slow
def test_no_layout_does_worse_than_a_linear_regression(layout, n):
    rng = np.random.default_rng(0)
    X = rng.random((n + 3000, 15 if layout == "idle inputs" else 4))
    X = np.column_stack([X, X[:, 0] + X[:, 1], 2 * X[:, 2], np.ones(len(X))]) if layout == "collinear" else X
    X = np.round(2 * X) / 2 if layout == "levels" else X
    y = X[:, 0] ** 2 + wave(X) + 0.05 * rng.normal(size=len(X))
    ours, plane = (model.fit(X[:n], y[:n]).predict(X[n:]) for model in (bl.LHDGP(random_state=0), LinearRegression()))
    assert rmse(ours, y[n:]) <= rmse(plane, y[n:]) * (1 + 1e-9)


@pytest.mark.parametrize(
    "options",
    [
        {"kernel": "rbf"}, {"trend": "cubic"}, {"nugget": -1}, {"n_subsamples": 0}, {"n_bins": 1.5}, {"block_on": [5]},
        {"sampler": "sobol"}, {"n_neighbors": -1}, {"variance": "wide"}, {"method": "map"}, {"penalty": "ridge"},
        {"alpha": "aic"}, {"inference": "vi"}, {"engine": "jax"}, {"n_jobs": 0}, {"ard": "yes"}, {"random_state": -1},
        {"priors": [1]}, {"nuts_options": {"steps": 1}}, {"penalty": "scad", "trend": "constant"},
        {"trend": lambda X: X[:3]},
    ],
    ids=lambda options: next(iter(options)),
)  # fmt: skip
def test_an_impossible_option_is_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        bl.LHDGP(**options).fit(*square(40))


@pytest.mark.parametrize("model", [bl.LHDGP, bl.ExactGP, bl.SplineEmulator])
def test_an_unfitted_model_says_so(model, tmp_path):
    for call in (
        lambda m: m.predict([[0.0]]),
        lambda m: m.sample([[0.0]]),
        lambda m: m.summary(),
        lambda m: m.save(tmp_path / "m"),
        bl.diagnostics.check,
    ):
        with pytest.raises(NotFittedError, match="not fitted"):
            call(model())


def test_what_cannot_fit_in_memory_is_refused_with_the_remedy(gp, ice):
    X, y = square(400_000, 0.1)
    for call, remedy in (
        (lambda: bl.ExactGP().fit(X, y), "LHDGP"),
        (lambda: bl.LHDGP(n_bins=1).fit(X, y), "n_bins"),
        (lambda: bl.LHDGP(n_neighbors=300_000).fit(X, y), "n_neighbors"),
        (lambda: gp.sample(X, 10**7), "draws"),
        (lambda: ice.sample([[3, 1, 2]], 10**11), "draws"),
    ):
        with pytest.raises(MemoryError, match=f"GB.*{remedy}"):
            call()
