"""Each kind of awkward input, for every model. The spline emulators get curves y·s(t), read at s = 1."""

import tracemalloc
import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
import sklearn
from sklearn.exceptions import ConvergenceWarning
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import bayes_lhd as bl
from bayes_lhd.emulator.protocol import as_emulator
from bayes_lhd.gp.estimate import mle
from bayes_lhd.gp.linalg import loops
from tests.support import rmse, square, wave

TIMES = np.linspace(0, 1, 6)
NEW = 0.05 + 0.9 * square(100, seed=1)[0]
CASES = [
    ("LHDGP", 200),
    ("ExactGP", 200),
    ("SplineEmulator", 200),
    pytest.param(("LHDGP", 5000), marks=pytest.mark.slow),
    pytest.param(("SplineEmulator", 600), marks=pytest.mark.slow),
]


# The checks of X and y are the same at any size.
small_only = pytest.mark.parametrize("case", CASES[:3], ids=lambda case: case[0])


@pytest.fixture(params=CASES, ids=lambda case: f"{case[0]}-{case[1]}")
def case(request):
    return request.param


def fit(name, X, y, **options):
    if name == "SplineEmulator":
        return bl.SplineEmulator(random_state=0, **options).fit(X, np.outer(np.asarray(y, dtype=float), TIMES), TIMES)
    return getattr(bl, name)(random_state=0, **options).fit(X, y)


def predict(model, X):
    moments = np.array(model.predict(X, return_std=True))
    assert np.isfinite(moments).all() and (moments[1] >= 0).all()
    return moments[..., -1] if moments.ndim == 3 else moments


@cache
def plain(name, n, noise=0.0):
    return fit(name, *square(n, noise))


def assert_like_plain(case, moments):
    np.testing.assert_allclose(moments, predict(plain(*case), NEW), atol=2e-4)


def test_a_constant_y_is_predicted(case):
    np.testing.assert_allclose(predict(fit(case[0], square(case[1])[0], np.full(case[1], 0.7)), NEW)[0], 0.7, atol=1e-9)


def test_a_flat_region_does_not_collapse_the_intervals(case):
    def hinge(X):
        return np.maximum(X.sum(axis=1) - 1.4, 0)

    X, new = square(case[1])[0], square(500, seed=1)[0]
    model = fit(case[0], X, hinge(X))
    mean, std = predict(model, new)
    low, high = (end.reshape(len(new), -1)[:, -1] for end in model.predictive(new).interval(0.95))
    assert rmse(mean, hinge(new)) < 0.005 and np.median(std) < 0.005
    assert np.mean((low <= hinge(new)) & (hinge(new) <= high)) > 0.87


@pytest.mark.parametrize("fault", ["constant", "collinear"])
@pytest.mark.slow
def test_a_redundant_column_is_named_and_changes_nothing(case, fault):
    def widened(X):
        return pd.DataFrame({"a": X[:, 0], "b": X[:, 1], "spare": 4.0 if fault == "constant" else 3 - 2 * X[:, 0]})

    X, y = square(case[1])
    with pytest.warns(UserWarning, match=f"'spare' is {fault}"):
        model = fit(case[0], widened(X), y)
    assert_like_plain(case, predict(model, widened(NEW)))


@pytest.mark.parametrize("gap", [0, 1e-9])
@pytest.mark.slow
def test_repeated_rows_change_little(case, gap):
    X = square(case[1])[0]
    X = np.vstack([X, X[:40] + gap])
    model = fit(case[0], X, wave(X))
    assert_like_plain(case, predict(model, NEW))
    assert bl.diagnostics.check(model).scores["rmse"] < 0.01


def test_replicates_give_the_noise(case):
    X = np.repeat(square(case[1] // 5)[0], 5, axis=0)
    y = wave(X) + 0.1 * np.random.default_rng(1).normal(size=len(X))
    model = fit(case[0], X, y)
    assert len(as_emulator(model).runs.X) == len(X) and 0.07 < np.median(predict(model, NEW)[1]) < 0.13
    if case[0] != "SplineEmulator":
        assert 0.07 < np.sqrt(model.nugget_) < 0.13
        with pytest.raises(ValueError, match="nugget=0.*rows 0 and 1"):
            fit(case[0], X, y, nugget=0)


@pytest.mark.parametrize("change", [lambda X: X + 1e9, lambda X: X * 1e-9], ids=["shift", "scale"])
def test_the_inputs_units_do_not_matter(case, change):
    X, y = square(case[1])
    assert_like_plain(case, predict(fit(case[0], change(X), y), change(NEW)))


@pytest.mark.parametrize("a", [1e-6, -5e4])
@pytest.mark.slow
def test_the_outputs_units_carry_through(case, a):
    X, y = square(case[1], 0.05)
    (mean, std), expected = predict(fit(case[0], X, a * y + 3), NEW), predict(plain(*case, 0.05), NEW)
    np.testing.assert_allclose([(mean - 3) / a, std / abs(a)], expected, atol=1e-3)


def test_an_exactly_linear_y_has_finite_variances(case):
    X = square(case[1])[0][:, :1]
    np.testing.assert_allclose(predict(fit(case[0], X, X[:, 0]), X[:200])[0], X[:200, 0], atol=1e-4)


@small_only
def test_any_container_gives_the_float64_result_and_stays_untouched(case):
    X = np.random.default_rng(0).integers(1000, size=(case[1], 2))
    y = (wave(X / 1000) + 0.1 * np.random.default_rng(1).normal(size=len(X))).astype(np.float32)
    expected = predict(fit(case[0], X.astype(float), y.astype(float)), X[:5])
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "A column-vector")
        for inputs, outputs in (
            (X.tolist(), y.tolist()),
            (X.astype(np.int32), y[:, None]),
            (X.astype(np.float32), y),
        ):
            before = np.array(inputs), np.array(outputs)
            np.testing.assert_array_equal(predict(fit(case[0], inputs, outputs), X[:5]), expected)
            assert np.array_equal(inputs, before[0]) and np.array_equal(outputs, before[1])
    with pytest.raises(ValueError, match=r"reshape\(-1, 1\)"):
        fit(case[0], X[:, 0], y)


@small_only
def test_columns_are_matched_by_name(case):
    X, y = square(case[1])
    model, new = fit(case[0], pd.DataFrame(X, columns=["a", "b"]), y), pd.DataFrame(NEW, columns=["a", "b"])
    np.testing.assert_array_equal(predict(model, new[["b", "a"]].rename(columns=str.upper)), predict(model, new))
    with pytest.raises(ValueError, match=r"lacks.*\['b'\]"):
        model.predict(new[["a"]])


@pytest.mark.parametrize("name", ["LHDGP", "ExactGP"])
def test_a_bad_y_is_explained(name):
    X, y = square(30)
    for bad, cause in (
        (np.column_stack([y, y]), "SplineEmulator"),
        (y[:-1], "30 runs but y has 29"),
        (np.where(np.arange(30) > 27, np.nan, y), r"NaN in 2 row\(s\), first at row 28"),
    ):
        with pytest.raises(ValueError, match=cause):
            fit(name, X, bad)


@pytest.mark.parametrize(("value", "kind"), [(np.nan, "NaN"), (np.inf, "infinity"), ("oops", "text")])
def test_a_bad_cell_is_located(case, value, kind):
    X, y = square(case[1])
    table = pd.DataFrame(X, columns=["a", "b"]).astype(object)
    table.loc[[7, 9], "b"] = value
    with pytest.raises(ValueError, match=rf"{kind}.* column 'b': 2 row\(s\), first at row 7"):
        fit(case[0], table, y)


@pytest.mark.parametrize("d", [1, 20])
@pytest.mark.slow
def test_few_and_many_inputs_work(case, d):
    X, new = (np.random.default_rng(seed).random((n, d)) for seed, n in ((0, case[1]), (1, 50)))
    assert rmse(predict(fit(case[0], X, np.sin(5 * X[:, 0])), new)[0], np.sin(5 * new[:, 0])) < 0.01


@pytest.mark.parametrize("name", ["LHDGP", "ExactGP", "SplineEmulator"])
def test_very_few_runs_work_or_say_what_is_too_few(name):
    assert predict(fit(name, *square(5)), square(5)[0]).shape == (2, 5)
    with pytest.raises(ValueError, match="Too few runs"):
        fit(name, *square(2))
    if name != "SplineEmulator":
        with pytest.raises(ValueError, match="Too few runs.*9 term"):
            fit(name, *bl.datasets.borehole.sample(6, 0), **({"n_neighbors": 6} if name == "LHDGP" else {}))


@pytest.mark.parametrize("layout", ["levels", "clusters", "triangle"])
@pytest.mark.slow
def test_odd_layouts_need_no_tuning(case, layout):
    X = square(case[1] + 100)[0]
    X = {
        "levels": np.round(4 * X) / 4,
        "clusters": 0.8 * np.round(X[:, ::-1] * 7 % 1) + 0.1 * X,
        "triangle": np.sort(X, axis=1),
    }[layout]
    assert rmse(predict(fit(case[0], X[100:], wave(X[100:])), X[:100])[0], wave(X[:100])) < 0.005


def test_too_many_bins_get_a_suggestion():
    with pytest.raises(ValueError, match=r"n_bins=60.*too few.*Try n_bins=\d"):
        bl.LHDGP.published(60).fit(*square(200))


def test_an_optimiser_stopped_early_is_reported(case, monkeypatch):
    monkeypatch.setattr(mle, "MAX_ITERATIONS", 1)
    with pytest.warns(ConvergenceWarning, match="stopped early"):
        model = fit(case[0], *square(case[1], 0.1))
    assert model.summary().attrs["not converged"] > 0
    assert case[0] == "SplineEmulator" or not all(member.converged for member in model.members_)


def test_a_far_point_gets_wide_intervals_and_one_warning(case):
    with pytest.warns(UserWarning, match="far outside.*x0") as caught:
        std = predict(plain(*case), [[30.0, 0.5], [40.0, 0.5]])[1]
    # The exact GP keeps (1.6), which rises to the prior's sd and no further.
    least = 0.999 * np.sqrt(plain(*case).sigma2_) if case[0] == "ExactGP" else square()[1].std()
    assert len(caught) == 1 and (std > least).all()


@pytest.mark.slow
def test_many_small_predictions_compile_nothing_and_keep_memory_level(case):
    model = plain(*case)
    predict(model, NEW[:1])
    compiled = len(loops.fill_cross.signatures), len(loops.condition_on_neighbours.signatures)
    tracemalloc.start()
    for point in np.tile(NEW, (5, 1)):
        predict(model, point[None])
    kept = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert kept < 1e6 and compiled == (
        len(loops.fill_cross.signatures),
        len(loops.condition_on_neighbours.signatures),
    )


def test_a_result_does_not_depend_on_its_batch(case):
    model, many = fit(case[0], *square(case[1], 0.1)), square(1500, seed=2)[0]
    np.testing.assert_allclose(
        np.hstack([predict(model, part) for part in np.array_split(many, 7)]), predict(model, many), rtol=1e-8
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", ["LHDGP", "ExactGP", "SplineEmulator"])
def test_a_million_points_take_little_more_than_their_results(name):
    model, many = fit(name, *square(20, 0.1)), square(1_000_000, seed=2)[0]
    tracemalloc.start()
    moments = model.predict(many, return_std=True)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 * moments[0].nbytes + 2e8
    np.testing.assert_allclose(moments[0][-5:], model.predict(many[-5:]), atol=1e-9)


@pytest.mark.parametrize("gap", [1e-9, 1e-5])
@pytest.mark.slow
def test_nearly_equal_points_get_nearly_equal_draws(case, gap):
    model, many = plain(*case, 0.2), square(2500, seed=2)[0]
    many[-1] = many[0] + gap
    drawn = model.sample(many, 20, 0, noise=False).reshape(20, len(many), -1)[..., -1]
    assert np.std(drawn[:, 0] - drawn[:, -1]) < 0.02 * drawn[:, 0].std()


def test_a_boolean_output_is_refused_and_several_columns_name_both_models():
    points = np.random.default_rng(0).random((20, 3))
    flags = points > 0.5
    for given in (
        flags[:, 0],
        flags[:, 0].astype(object),
        flags[:, 0].tolist(),
        pd.Series(flags[:, 0], dtype="boolean"),
    ):
        with pytest.raises(ValueError, match="True and False, which are no quantity"):
            bl.LHDGP().fit(points, given)
    for model, t in ((bl.SplineEmulator(), [1, 2, 3]), (bl.MultiOutputEmulator(), None)):
        with pytest.raises(ValueError, match="True and False"):
            model.fit(points, flags, t)
    with pytest.raises(ValueError, match="MultiOutputEmulator.*SplineEmulator"):
        bl.LHDGP().fit(points, pd.DataFrame(points, columns=list("abc")))


def test_several_outputs_are_scored_in_a_pipeline_that_routes_metadata():
    points = np.random.default_rng(0).random((20, 2))
    with sklearn.config_context(enable_metadata_routing=True):
        pipeline = make_pipeline(StandardScaler(), bl.MultiOutputEmulator()).fit(points, points**2)
        assert pipeline.score(points, points**2) > 0.99
