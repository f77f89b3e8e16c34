import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from scipy.special import softmax

import bayes_lhd as bl
from bayes_lhd.emulator.protocol import as_emulator
from tests.models.saved_models import FOLDER
from tests.support import curve_values, curves

pytestmark = [pytest.mark.filterwarnings("ignore:No draw comes near"), pytest.mark.usefixtures("weights_alone")]
TIMES = np.array([2020.0, 2040, 2055, 2080, 2100])
PRIOR = np.random.default_rng(1).random((40, 3))
SEEN = curve_values(PRIOR[:1], TIMES)[0]
WALK = 0.05**2 * np.minimum.outer(*[np.arange(1, 6)] * 2)


@pytest.fixture(scope="module")
def rough():
    """So few runs that the emulator's own errors matter."""
    return bl.SplineEmulator(random_state=0).fit(*curves(9, 12))


def joint_normal(model, point, t):
    factored = as_emulator(model).factored(t)
    scores, within = (part[0] for part in factored.scores(np.asarray(point)[None], False))
    noise = factored.noise_shapes.T @ factored.noise_shapes + np.diag(factored.white)
    return factored.offset + scores @ factored.shapes, factored.errors.T @ within @ factored.errors + noise


@pytest.mark.parametrize("kind", ["spline_large", "thesis_gaps", "thesis_nuts", "outputs", "maps"])
def test_the_joint_normal_is_that_of_the_models_own_draws(kind):
    model = bl.load(FOLDER / f"v2_{kind}.blhd")
    emulator = as_emulator(model)
    point = 0.6 * emulator.runs.X[0] + 0.4 * emulator.runs.X[1]
    mean, covariance = joint_normal(model, point, None)
    np.testing.assert_allclose(
        [mean, covariance.diagonal() ** 0.5], np.squeeze(emulator.predict([point], None, True)), 1e-5, 1e-12
    )
    varied = covariance.diagonal() > 1e-20
    sds, draws = covariance.diagonal()[varied] ** 0.5, emulator.draws([point], 6000, np.random.default_rng(0))[:, 0]
    np.testing.assert_allclose(
        np.corrcoef(draws[:, varied].T), covariance[varied][:, varied] / np.outer(sds, sds), atol=0.1
    )


@pytest.mark.parametrize(
    ("errors", "total"),
    [
        ({"sd": 0.05}, 0.05**2 * np.eye(5)),
        ({"sd": np.arange(1, 6) / 50, "discrepancy": 0.03}, np.diag(np.square(np.arange(1, 6) / 50) + 0.03**2)),
        ({"cov": WALK}, WALK),
        ({"sd": 0.02, "discrepancy": WALK}, WALK + 0.02**2 * np.eye(5)),
    ],
)
def test_the_weights_are_the_textbook_density(rough, errors, total):
    normals = [joint_normal(rough, point, TIMES) for point in PRIOR]
    logs = [stats.multivariate_normal(mean, covariance + total).logpdf(SEEN) for mean, covariance in normals]
    squares = [(SEEN - mean) @ np.linalg.solve(covariance + total, SEEN - mean) for mean, covariance in normals]
    fit = bl.calibrate(rough, PRIOR, SEEN, t=TIMES, **errors)
    np.testing.assert_allclose(fit.weights, softmax(logs), rtol=1e-4, atol=1e-12)
    np.testing.assert_allclose(2 * stats.norm.sf(fit.implausibility), stats.chi2.sf(squares, 5), rtol=1e-3, atol=1e-12)


def test_gaps_and_labels_leave_the_answer_as_it_is(rough):
    kept, order = [0, 1, 3, 4], [3, 0, 4, 2, 1]
    sds, series = pd.Series(np.arange(1, 6) / 50, TIMES), pd.Series(SEEN, TIMES).mask(TIMES == 2055)
    by_sd = bl.calibrate(rough, PRIOR, SEEN[kept], sds.to_numpy()[kept], t=TIMES[kept]).weights
    for value, sd, t in (
        (series.to_numpy(), sds.mask(series.isna()).tolist(), TIMES),
        (np.ma.masked_invalid(series), sds.to_numpy()[kept], TIMES),
        (series, sds.iloc[order], None),
        (series.iloc[order], sds, TIMES),
        (series.to_numpy(), sds.iloc[order], TIMES),
        (series.to_numpy(), sds.set_axis(order), TIMES),
        (series.to_dict() | {1990: np.nan}, sds.to_dict(), None),
        (series.to_xarray(), sds.to_xarray(), None),
    ):
        np.testing.assert_allclose(bl.calibrate(rough, PRIOR, value, sd, t=t).weights, by_sd, rtol=1e-6)
    by_cov = bl.calibrate(rough, PRIOR, SEEN[kept], cov=WALK[np.ix_(kept, kept)], t=TIMES[kept]).weights
    table = pd.DataFrame(WALK, TIMES, TIMES).iloc[order, ::-1]
    for value, cov in ((series, WALK), (series, table), (series.to_numpy(), table), (series, xr.DataArray(table))):
        np.testing.assert_allclose(bl.calibrate(rough, PRIOR, value, cov=cov, t=TIMES).weights, by_cov, rtol=1e-6)


def test_named_outputs_come_in_any_order_and_have_an_implausibility_each(outputs):
    model, new, truth = outputs
    seen, sds = truth.iloc[0], 0.1 * truth.std()
    fit = bl.calibrate(model, new, seen, sds)
    mean, sd = model.predict(new, return_std=True)
    np.testing.assert_allclose(fit.implausibilities, (mean - seen).abs() / (sd**2 + sds**2) ** 0.5, rtol=1e-4)
    assert list(fit.implausibilities) == list(truth) and fit.weights.argmax() == 0
    for value, sd, t in ((seen[::-1].to_dict(), sds.to_dict(), None), (seen.to_numpy(), sds[::-1], list(truth))):
        np.testing.assert_allclose(bl.calibrate(model, new, value, sd, t=t).weights, fit.weights, rtol=1e-6)
    alone = bl.calibrate(model, new, seen["gap"], sds["gap"], t="gap").weights
    np.testing.assert_allclose(bl.calibrate(model, new, seen.where(seen.index == "gap"), sds).weights, alone)


def test_a_map_is_matched_by_its_coordinates(maps):
    model, new, truth = maps
    seen = truth[7].drop_vars("run", errors="ignore")
    first, second = seen.dims
    sds = float(seen.std()) * (0.2 + seen / seen.max())
    fit = bl.calibrate(model, new, seen, sds)
    assert fit.weights.argmax() == 7
    turned = seen.T.isel({first: slice(None, None, -1)})
    for value, sd in (
        (turned, sds),
        (turned.to_pandas(), sds.to_pandas()),
        (seen.to_numpy(), sds.to_numpy()),
        (seen.to_series(), sds.to_series()),
    ):
        np.testing.assert_allclose(bl.calibrate(model, new, value, sd).weights, fit.weights, rtol=1e-6)
    cov = np.diag(np.nan_to_num(sds.T.isel({first: slice(None, None, -1)}).to_numpy().ravel()) ** 2)
    np.testing.assert_allclose(bl.calibrate(model, new, turned, cov=cov).weights, fit.weights, rtol=1e-4)
    part = bl.calibrate(model, new, seen.isel({second: slice(2, 5)}), sds).weights
    gappy = seen.where(seen[second].isin(seen[second][2:5]))
    np.testing.assert_allclose(bl.calibrate(model, new, gappy, sds).weights, part, rtol=1e-6)
    line = [bl.calibrate(model, new, seen.isel({second: at}), sds).weights for at in (3, [3])]
    np.testing.assert_allclose(*line)
    with pytest.warns(UserWarning, match="cells that the model masks"):
        bl.calibrate(model, new, seen.fillna(0), 1e3)
    with pytest.raises(ValueError, match=f"other coordinates along '{first}'"):
        bl.calibrate(model, new, seen.assign_coords({first: seen[first] + 0.01}), 1)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"sd": [1, 2]}, r"sd has shape \(2,\), but there are 5"),
        ({"sd": [1, 1, np.nan, 1, 1]}, "sd must be a number.*nan"),
        ({"sd": 1, "discrepancy": -1}, "discrepancy must be"),
        ({"sd": WALK}, "sd has shape"),
        ({"sd": 1, "cov": WALK}, "not both"),
        ({"cov": np.ones(5)}, "square matrix"),
        ({"cov": np.linalg.cholesky(WALK)}, "symmetric"),
        ({"cov": WALK - 0.01 * np.eye(5)}, "negative eigenvalue"),
        ({"sd": 1, "t": TIMES[:3]}, "5 value.*3 time"),
        ({"sd": 1, "t": None}, "needs t"),
        ({"sd": 1, "t": TIMES + 50}, "outside the fitted times"),
        ({"sd": 1, "value": SEEN * np.nan}, "only gaps"),
        ({"sd": pd.Series(1.0, TIMES + 1), "value": pd.Series(SEEN, TIMES)}, "sd has other labels"),
    ],
)
def test_a_bad_series_is_explained(rough, options, cause):
    with pytest.raises(ValueError, match=cause):
        bl.calibrate(rough, PRIOR, **{"value": SEEN, "t": TIMES} | options)


def test_a_series_in_other_units_gets_a_warning(rough):
    with pytest.warns(UserWarning, match="No run comes near"):
        bl.calibrate(rough, PRIOR, 100 * SEEN, 0.1, t=TIMES)
