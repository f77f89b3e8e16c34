"""Text, `category` and boolean inputs, and numbers that are labels."""

import numpy as np
import pandas as pd
import polars
import pyarrow as pa
import pytest

import bayes_lhd as bl
from bayes_lhd.emulator.protocol import as_emulator
from tests import designs
from tests.support import correlation, covered, rmse

X, Y, NEW, TRUTH = designs.with_levels(48, 4, 0)
TIMES = np.linspace(1, 2, 6)


def quick(**options):
    return bl.ExactGP(kernel="matern52", **options)


def unseen(table, label="other"):
    return table.assign(model=label)


def test_it_is_accurate_and_a_category_is_one_input(levelled):
    gp, new, truth = levelled
    assert rmse(gp.predict(new), truth) < 0.01 * truth.std() and covered(gp.predictive(new), truth).mean() > 0.9
    assert gp.lengthscale_.shape == (3,) and gp.beta_.shape == (4,) and gp.beta_[3] == 0
    assert gp.summary().attrs["categories"] == "model (4 levels)"
    assert (gp.gradient(new)[:, 2] == 0).all()
    slope = (gp.predict(new.assign(a=new["a"] + 1e-3)) - gp.predict(new.assign(a=new["a"] - 1e-3))) / 2e-3
    np.testing.assert_allclose(gp.gradient(new)[:, 0], slope, atol=1e-3)


@pytest.mark.parametrize(
    ("spell", "options"),
    [
        (lambda column: column.map({"m0": "z", "m1": "Ärger", "m2": "a", "m3": "K 9"}), {}),
        (lambda column: pd.Categorical(column, ["m3", "unused", "m1", "m0", "m2"]), {}),
        (lambda column: column.map({"m0": 7, "m1": -1, "m2": 300, "m3": 0}), {"categorical": ["model"]}),
    ],
    ids=["renamed", "reordered", "coded"],
)
def test_spelling_and_order_never_change_the_result(levelled, spell, options):
    other = bl.LHDGP(random_state=0, **options).fit(X.assign(model=spell(X["model"])), Y)
    moments = other.predict(NEW.assign(model=spell(NEW["model"])), return_std=True)
    np.testing.assert_array_equal(moments, levelled[0].predict(NEW, return_std=True))


def test_a_spelled_out_gp_has_one_length_scale_on_the_indicators():
    gp = quick(trend="constant", nugget=1e-4).fit(X, Y)
    A, B = (pd.get_dummies(table, dtype=float).to_numpy() for table in (X, NEW))
    scales = gp.lengthscale_[[0, 1, 2, 2, 2, 2]]
    K = gp.sigma2_ * correlation("matern52", A, A, scales) + 1e-4 * np.eye(len(A))
    mean = gp.beta_[0] + gp.sigma2_ * correlation("matern52", B, A, scales) @ np.linalg.solve(K, Y - gp.beta_[0])
    np.testing.assert_allclose(gp.predict(NEW), mean, atol=1e-5)


@pytest.mark.parametrize("first", [False, True])
def test_a_flags_slope_is_that_of_true_whichever_comes_first(first):
    flag = (np.arange(len(X)) % 2 == 0) == first
    table, y = X[["a", "b"]].assign(flag=flag), X["a"] + 3 * flag + 0.1 * np.sin(5 * X["b"])
    gp, as_numbers = quick().fit(table, y), quick().fit(table.astype(float), y)
    np.testing.assert_allclose(gp.beta_, as_numbers.beta_, atol=1e-3)
    for spelt in (table.astype(float), table.astype({"flag": str}), table.to_numpy()):
        np.testing.assert_array_equal(gp.predict(spelt), gp.predict(table))


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize("thesis", [False, True])
@pytest.mark.filterwarnings("ignore:Y has")
def test_curves_take_categories(thesis, gaps):
    curves = np.outer(Y, TIMES)
    curves[0, 2] = np.nan if gaps else curves[0, 2]
    model = bl.SplineEmulator.published([], 1, B0=np.ones(4), noise=1e-4) if thesis else bl.SplineEmulator()
    mean, sd = model.fit(X, curves, TIMES).predict(NEW[:50], return_std=True)
    assert rmse(mean[:, 0], TRUTH[:50]) < 0.25 * TRUTH.std() and model.gradient(NEW[:2]).shape == (2, 6, 3)
    with pytest.warns(UserWarning, match="No run has the level"):
        assert model.predict(unseen(NEW[:50]), return_std=True)[1].mean() > 1.5 * sd.mean()
    assert bl.project(model, {"model": "m1"}, draws=8).draws.shape == (8, 6)


def test_the_papers_method_blocks_on_a_category():
    many, y, new, truth = designs.with_levels(160, 4, 0)
    gp = bl.LHDGP.published(2, 6, block_on=["a", "model"], random_state=0).fit(many, y)
    assert gp.members_[0].block_on == (0, 2) and rmse(gp.predict(new), truth) < 0.5 * truth.std()
    assert many.iloc[gp.members_[0].index].groupby("model")["a"].agg(np.ptp).max() < 0.5
    blocks = bl.design.Blocks(X, 4, ["model"])
    np.testing.assert_array_equal(blocks.labels, np.arange(48) % 4)


class TestNewLevels:
    def test_it_is_the_average_of_the_levels_and_wider(self, levelled):
        gp, new = levelled[0], NEW[:20]
        by_level = np.array([gp.predict(unseen(new, f"m{k}")) for k in range(4)])
        with pytest.warns(UserWarning, match=r"No run has the level\(s\) \['other'\] of input 'model'"):
            (mean, sd), alone, slopes = gp.predict(unseen(new), True), gp.predict(unseen(new)), gp.gradient(unseen(new))
        np.testing.assert_allclose([mean, alone], [by_level.mean(axis=0)] * 2, atol=0.02)
        np.testing.assert_allclose(slopes, np.mean([gp.gradient(unseen(new, f"m{k}")) for k in range(4)], 0), atol=0.1)
        assert (sd > by_level.std(axis=0)).all()

    @pytest.mark.filterwarnings("ignore:No run has")
    def test_draws_move_together_within_one_new_level_only(self, levelled):
        gp, table = levelled[0], pd.DataFrame({"a": [0.1, 0.12, 0.1, 0.1], "b": 0.5, "model": ["p", "p", "q", "m0"]})
        drawn = gp.sample(table, 4000, 0)
        np.testing.assert_allclose(drawn.std(axis=0)[:3], gp.predictive(table).std()[:3], rtol=0.06)
        np.testing.assert_allclose(np.corrcoef(drawn.T)[0, 1:], [1, 0, 0], atol=0.06)
        covariance = as_emulator(gp).covariance(as_emulator(gp).points(table), noise=True)
        np.testing.assert_allclose(covariance, np.cov(drawn.T), atol=0.08 * covariance.max())

    @pytest.mark.filterwarnings("ignore:No run has")
    def test_few_levels_still_cover_the_next(self):
        cases = (designs.with_levels(40, 4, seed, new=True) for seed in range(12))
        assert np.mean([covered(quick().fit(X, y).predictive(new), truth) for X, y, new, truth in cases]) > 0.88

    @pytest.mark.parametrize("labels", [[0, 1], ["M1 ", "m2"]])
    def test_codes_or_a_slip_of_case_are_refused(self, levelled, labels):
        with pytest.raises(ValueError, match=r"No run has the level.*which has \['m0', 'm1', 'm2', 'm3'\]"):
            levelled[0].predict(unseen(NEW[:2], labels))


class TestInputChecks:
    def test_an_id_is_reported_and_ignored(self):
        with pytest.warns(UserWarning, match="'name' has 48 labels in 48 runs.*an id"):
            gp = quick().fit(X.assign(name=[f"run{i}" for i in range(48)]), Y)
        assert gp.summary().attrs["ids, ignored"] == "name" and gp.lengthscale_[3] == np.inf
        for table in (NEW, NEW.assign(name="new")):
            np.testing.assert_allclose(gp.predict(table), quick().fit(X, Y).predict(NEW))

    @pytest.mark.parametrize(
        ("column", "cause"),
        [
            (["0.5"] * 47 + ["failed"], r"column 'b': 1 row\(s\), first at row 47"),
            ([0.5] * 8 + ["failed"] * 40, r"column 'b': 40 row\(s\), first at row 8"),
            (["0,5", "1,5"] * 24, "text or other non-numbers"),
            (["p", "q", None] * 16, r"no label.*'b': 16 row\(s\), first at row 2"),
            (["p", " ", "q"] * 16, "no label"),
        ],
    )
    def test_stray_text_and_missing_labels_are_errors(self, column, cause):
        with pytest.raises(ValueError, match=cause):
            quick().fit(X.assign(b=column), Y)

    @pytest.mark.parametrize(
        ("column", "words"),
        [(["p", "P ", "q"] * 16, "only in case"), (["p", "NA", "q"] * 16, "no value"), (X["model"] + "x", "relabels")],
    )
    def test_suspect_levels_are_pointed_out(self, column, words):
        with pytest.warns(UserWarning, match=words):
            quick().fit(X.assign(c=column), Y)

    @pytest.mark.parametrize(
        ("options", "cause"),
        [
            ({"categorical": ["modle"]}, "In categorical, 'modle' is not an input"),
            ({"warp_inputs": {"model": "log"}}, "no scale to warp"),
            ({"trend": lambda X: X}, r"\['model'\] hold labels"),
        ],
    )
    def test_options_that_cannot_apply_are_refused(self, options, cause):
        with pytest.raises(ValueError, match=cause):
            quick(**options).fit(X, Y)

    def test_too_many_levels_are_refused(self):
        with pytest.raises(ValueError, match="201 levels"):
            quick().fit(*designs.with_levels(402, 201, 0)[:2])

    def test_a_trend_function_still_sees_a_flag_as_numbers(self):
        table = X[["a", "b"]].assign(flag=np.arange(48) % 2 == 0)
        gp = quick(trend=lambda X: X[:, 2]).fit(table, 3 * table["flag"] + np.sin(3 * X["a"]))
        assert gp.beta_[1] == pytest.approx(3, abs=0.01)

    def test_other_libraries_tables_are_matched_by_name(self):
        expected, turned = quick().fit(X, Y).predict(NEW), NEW[["model", "b", "a"]].to_dict("list")
        for table, column in ((pa.table, pa.array), (polars.DataFrame, polars.Series)):
            gp = quick().fit(table(X.to_dict("list")), column(Y.tolist()))
            np.testing.assert_array_equal(gp.predict(table(turned)), expected)
        np.testing.assert_array_equal(quick().fit(X.to_numpy().tolist(), Y).predict(NEW.to_numpy()), expected)


def test_a_check_by_refits_keeps_each_runs_level():
    """A fold sees the levels in another order, and so numbers them otherwise."""
    table = X.assign(model=X["model"].str[1].astype(int)).to_numpy()
    gp = quick(categorical=[2]).fit(table, Y)
    held_out = bl.diagnostics.check(gp, groups=np.minimum(np.arange(48) // 5, 4)).points["mean"]
    np.testing.assert_allclose(held_out[:5], quick().fit(X[5:], Y[5:]).predict(X[:5]))


def test_a_members_model_has_its_likelihood(levelled):
    member = levelled[0].members_[0]
    assert member.model.coords["input"] == ("a", "b", "model")
    logp = member.model.compile_logp(jacobian=False)(member.map_point)
    assert logp == pytest.approx(member.log_likelihood, abs=0.5)


def test_levels_that_are_alike_share_what_they_show():
    X, y, new, truth = designs.with_levels(80, 10, 0)
    gp = bl.LHDGP(random_state=0).fit(X, y)
    assert rmse(gp.predict(new), truth) < 0.004 * truth.std() and "more alike" in gp.summary().attrs["shape"]


def test_one_design_under_several_scenarios_is_validated_without_the_twins():
    X, y, new, truth = designs.crossed_with_levels(40, 0)
    gp = bl.LHDGP(random_state=0).fit(X, y)
    assert rmse(gp.predict(new), truth) < 0.02 * truth.std() and covered(gp.predictive(new), truth).mean() > 0.9
    (holdout,) = as_emulator(gp).holdouts(120, np.random.default_rng(0))
    assert holdout.kind == "buffers" and holdout.groups[0].tolist() == [0, 40, 80]


@pytest.mark.slow
def test_many_runs_take_categories():
    X, y, new, truth = designs.with_levels(6000, 5, 0)
    gp = bl.LHDGP(random_state=0).fit(X, y)
    assert rmse(gp.predict(new), truth) < 1e-3 * truth.std() and covered(gp.predictive(new), truth).mean() > 0.9
