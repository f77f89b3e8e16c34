"""Inputs that the runs never vary on their own."""

import numpy as np
import pandas as pd
import pytensor
import pytest
from matplotlib.figure import Figure
from scipy import stats

import bayes_lhd as bl
from bayes_lhd.cli.main import main
from bayes_lhd.data.training_inputs import learn_inputs
from tests.benchmarks.corpus import chosen_cases
from tests.designs import three_that_matter

pytestmark = pytest.mark.filterwarnings("ignore:(Column|The trend term)")
RELATIONS = {
    "constant": lambda X: np.full(len(X), 0.4),
    "copy": lambda X: X[:, 0],
    "other units": lambda X: 32 - 1.8 * X[:, 1],
    "rounded copy": lambda X: X[:, 0].round(3),
    "sum": lambda X: X[:, 0] + X[:, 1],
    "product": lambda X: X[:, 0] * X[:, 1] ** 2,
    "parabola": lambda X: (X[:, 0] - 0.5) ** 2,
    "exponential": lambda X: np.exp(X[:, 1]),
}


def tied(name, n, seed):
    X = np.random.default_rng(seed).random((n, 2))
    return np.column_stack([X, RELATIONS[name](X)])


@pytest.mark.parametrize("name", RELATIONS)
def test_points_must_keep_to_a_relation_and_default_inputs_do(name):
    X, kept = tied(name, 60, 0), tied(name, 100, 1)
    gp = bl.ExactGP(kernel="gaussian").fit(X, three_that_matter(X))
    np.testing.assert_allclose(np.median(np.abs(gp.predict(kept) - three_that_matter(kept))), 0, atol=0.01)
    broken = np.column_stack([kept[:, :2], kept[::-1, 2] + 0.01])
    for ask in (
        lambda: gp.predict(broken),
        lambda: bl.project(gp, broken),
        lambda: bl.design.suggest(gp, 2, candidates=broken),
        lambda: bl.sensitivity.sobol(gp, 16, inputs=dict.fromkeys(range(3), stats.uniform(0, 1))),
        lambda: bl.calibrate(gp, broken, 1, 1),
    ):
        with pytest.raises(ValueError, match="In the runs, input 2 .*break that relation"):
            ask()
    for points in (bl.project(gp, draws=64).inputs, bl.design.suggest(gp, 3), bl.calibrate(gp, None, 1, 1).inputs):
        np.testing.assert_allclose(points[:, 2], RELATIONS[name](points), atol=2e-3)


def test_every_model_keeps_its_relations_when_it_is_saved(tmp_path):
    X = tied("copy", 12, 0)
    Y = np.outer(three_that_matter(X), [1, 2, 3, 4])
    for model in (
        bl.LHDGP(n_subsamples=2).fit(X, Y[:, 0]),
        bl.SplineEmulator().fit(X, Y, range(4)),
        bl.MultiOutputEmulator().fit(X, Y[:, :2]),
    ):
        model.save(tmp_path / "model")
        with pytest.raises(ValueError, match="follows from 0 .*row 1, has 0.9 in place of 0.5"):
            bl.load(tmp_path / "model").predict([[0.5, 0.5, 0.5], [0.5, 0.5, 0.9]])
        assert np.isnan(model.to_pytensor(pytensor.shared(np.array([0.5, 0.5, 0.9])))[0].eval()).all()


def test_an_input_that_follows_another_gives_that_one_its_effect():
    X = tied("copy", 40, 0)
    gp = bl.ExactGP(kernel="gaussian").fit(X, X[:, 2] + X[:, 1])
    np.testing.assert_allclose(bl.sensitivity.sobol(gp, 256)["total"], [0.5, 0.5, 0], atol=0.03)
    assert list(bl.sensitivity.main_effects(gp, 3).index.unique("input")) == ["x0", "x1"]


def test_shares_of_a_whole_stay_shares():
    X = np.random.default_rng(0).dirichlet(np.ones(4), 50)
    gp = bl.ExactGP(kernel="gaussian").fit(X, X @ [1, 2, 3, 4] + X[:, 0] ** 2)
    drawn = bl.project(gp, draws=256).inputs
    assert drawn.min() > 0 and np.allclose(drawn.sum(axis=1), 1)
    with pytest.raises(ValueError, match="need independent inputs.*leave their range"):
        bl.sensitivity.sobol(gp, 16)


def test_a_number_that_goes_with_a_category_keeps_to_it():
    X = pd.DataFrame({"a": np.linspace(0, 1, 40), "metal": ["steel", "alu", "ti", "cu"] * 10})
    X["density"] = X["metal"].map({"steel": 7.8, "alu": 2.7, "ti": 4.5, "cu": 8.9})
    gp = bl.ExactGP(kernel="gaussian").fit(X, X["a"] + X["density"])
    assert bl.project(gp, {"metal": "alu"}).draws.mean() == pytest.approx(3.2, abs=0.01)
    with pytest.raises(ValueError, match="'density' follows from 'metal'"):
        gp.predict(X.assign(density=2.7))


@pytest.mark.parametrize("order", [["Re", "v", "D"], ["v", "D", "Re"]])
def test_whichever_input_is_left_out_follows_the_others(order):
    def flows(n, seed):
        v, D = 1 + np.random.default_rng(seed).random((2, n))
        return pd.DataFrame({"v": v, "D": D, "Re": 1000 * v * D})[order]

    X, draws = flows(60, 0), flows(2000, 1)
    gp = bl.ExactGP(kernel="gaussian").fit(X, X["Re"] / 1000 + X["v"])
    for points in (
        bl.project(gp, {"Re": 2000, "v": stats.uniform(1.2, 0.4)}, draws=16).inputs,
        bl.project(gp, draws[["Re", "D"]], draws=16).inputs,
        bl.calibrate(gp, draws[["v", "D"]], 3.5, 0.3).inputs,
        bl.calibrate(gp, draws, 3.5, 0.01).inputs,
    ):
        np.testing.assert_allclose(points["Re"], 1000 * points["v"] * points["D"], rtol=1e-6)
    for inputs in (None, draws):
        assert bl.sensitivity.sobol(gp, 64, inputs=inputs).loc["Re", "total"] == pytest.approx(0, abs=1e-3)
    assert bl.plots.heatmap(gp, ["v", "Re"], ax=Figure().subplots()).has_data()


def test_a_mixture_and_two_levels_get_their_report_and_plots(tmp_path):
    X = pd.DataFrame(np.random.default_rng(0).dirichlet(np.ones(3), 120), columns=list("abc")).assign(k=[1, 2] * 60)
    gp = bl.LHDGP(n_subsamples=2, random_state=0).fit(X, X["a"] * X["k"] + X["b"])
    gp.save(tmp_path / "model")
    assert not main(["check", str(tmp_path / "model"), "--report", str(tmp_path / "report.html")])
    assert "no Sobol indices" in (tmp_path / "report.html").read_text()
    assert bl.plots.heatmap(gp, ["a", "k"], ax=Figure().subplots()).has_data()
    for inputs in (None, {"k": [1, 2]}):
        assert set(bl.design.suggest(gp, 4, inputs=inputs)["k"]) <= {1, 2}


def test_folds_pass_over_the_one_run_that_varies_an_input():
    X = pd.DataFrame(tied("constant", 30, 0), columns=list("abc"))
    X.loc[7, "c"] = 1
    gp = bl.ExactGP(kernel="gaussian").fit(X, X["a"] ** 2 + X["c"])
    assert bl.diagnostics.check(gp, folds=3).n_runs == 29


def test_independent_inputs_have_no_relations():
    rng = np.random.default_rng(0)
    for n, d in [(4, 2), (6, 3), (8, 10), (12, 2), (14, 10), (30, 25), (100, 60)] * 10:
        for X in (rng.random((n, d)), np.exp(3 * rng.normal(size=(n + 10, d)))):
            assert not learn_inputs(X, None)[0].relations


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_no_point_of_the_corpus_is_refused(data):
    for case in chosen_cases():
        inputs = learn_inputs(case.X, case.y)[0]
        assert inputs.supported(inputs.matrix(case.new, "")).all(), case.name
