"""The forms that series come in, and what is refused."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayes_lhd as bl
from tests.series.support import UNLIKE

pytestmark = pytest.mark.filterwarnings(UNLIKE)


def with_paths(change):
    return lambda X: X | {"warming": change(X["warming"])}


def with_value(value, year=2050):
    return with_paths(lambda paths: paths.mask(np.outer(paths.index == 3, paths.columns == year), value))


FORMS = {
    "a Dataset": xr.Dataset,
    "a transposed Dataset": lambda X: xr.Dataset(X).transpose(),
    "times down the rows": with_paths(lambda paths: paths.T),
    "years as text": with_paths(lambda paths: paths.rename(columns=str)),
    "dates": with_paths(lambda paths: paths.set_axis(pd.to_datetime(paths.columns.map(str)), axis=1)),
    "the years' ends": with_paths(lambda p: p.set_axis(pd.to_datetime(p.columns.map("{}-12-31".format)), axis=1)),
    "periods": with_paths(lambda paths: paths.set_axis(pd.period_range("2000", "2100", freq="Y"), axis=1)),
    "reversed times": with_paths(lambda paths: paths.iloc[:, ::-1]),
    "longer paths, with gaps beyond": with_paths(lambda paths: paths.reindex(columns=range(1900, 2300))),
    "labels that name the paths": with_paths(lambda paths: paths.set_axis([f"p{row // 2}" for row in paths.index])),
    "lists": lambda X: X | {"sensitivity": X["sensitivity"].tolist(), "unused": 1},
    "labelled rows in another order": lambda X: {
        name: entry.rename(index="run {}".format).iloc[:: -1 if name == "warming" else 1] for name, entry in X.items()
    },
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_prediction(glacier, new, form):
    np.testing.assert_allclose(glacier.predict(FORMS[form](new[0]), t=2080), glacier.predict(new[0], t=2080), rtol=1e-9)


def test_a_dataset_gives_the_same_fit(runs, level, new):
    again = bl.LHDGP(n_subsamples=5, random_state=0).fit(xr.Dataset(runs[0]), runs[1][2100])
    np.testing.assert_array_equal(again.predict(new[0]), level.predict(new[0]))
    assert again.feature_names_in_.tolist() == list(runs[0])


def test_labelled_paths_are_matched_with_labelled_outputs_beside_an_array(runs, new):
    X, y = runs[0], runs[1][2100].rename(index="run {}".format)
    shuffled = {"sensitivity": X["sensitivity"].to_numpy()[::-1], "warming": X["warming"].set_axis(y.index)[::-1]}
    model = bl.ExactGP(kernel="matern52").fit(shuffled, X["warming"].mean(axis=1).set_axis(y.index))
    assert model.score(new[0], new[0]["warming"].mean(axis=1)) > 0.9
    with pytest.raises(ValueError, match="'sensitivity' and 'warming' have different row labels"):
        bl.ExactGP().fit(shuffled | {"sensitivity": y.rename(index=str.upper)}, y)


def test_runs_on_two_baselines_are_refused(runs):
    paths = runs[0]["warming"].add(287 * (np.arange(40) < 6), axis=0)
    with pytest.raises(ValueError, match="two sets.*another baseline or unit"):
        bl.SplineEmulator().fit(runs[0] | {"warming": paths}, runs[1])


def test_one_value_or_one_path_serves_every_row(level, new):
    path = new[0]["warming"].iloc[4]
    each = [level.predict({"sensitivity": value, "response_time": 60, "warming": path})[0] for value in (5, 9)]
    np.testing.assert_allclose(level.predict({"sensitivity": [5, 9], "response_time": 60, "warming": path}), each)


FAULTS = {
    r"gaps \(NaN\) in 1 path\(s\), first in 3 at 2050": with_value(np.nan),
    r"gaps \(NaN\).*at 2003": with_value(np.nan, 2003),
    r"fill value.*row 3 \(-999\)": with_value(-999.0),
    "jump from 2039 to 2050": with_paths(lambda paths: paths.drop(columns=range(2040, 2050))),
    "too short: they run from 2000 to 2080": with_paths(lambda paths: paths.loc[:, :2080]),
    "too short: they run from 2030 to 2100": with_paths(lambda paths: paths.loc[:, 2030:]),
    "column labels must be the times": with_paths(lambda paths: pd.DataFrame(paths.to_numpy())),
    r"has shape \(40, 101\).*times as its column labels": with_paths(np.asarray),
    r"column\(s\) \['GCM'\]": with_paths(lambda paths: paths.assign(GCM="a")),
    "the time 2000 twice": with_paths(lambda paths: paths.rename(columns={2001: 2000})),
    "different numbers of rows": with_paths(lambda paths: paths.iloc[:7]),
    "infinity in column '2050'": with_value(np.inf),
}


@pytest.mark.parametrize("message", FAULTS)
def test_a_fault_is_named_in_the_runs_and_in_new_points(runs, glacier, message):
    X = FAULTS[message](runs[0])
    with pytest.raises(ValueError, match=message):
        bl.SplineEmulator().fit(X, runs[1])
    with pytest.raises(ValueError, match=message):
        glacier.predict(X)


@pytest.mark.parametrize("model", ["glacier", "level"])
def test_another_baseline_or_unit_is_noticed(request, model, runs):
    model, X = request.getfixturevalue(model), runs[0]
    with pytest.raises(ValueError, match="level of 28.*another baseline or unit"):
        model.predict(X | {"warming": X["warming"] + 287})
    with pytest.warns(UserWarning, match="another baseline or unit"):
        model.predict(X | {"warming": X["warming"] - 0.3})
    with pytest.warns(UserWarning, match="Path 5 .*another baseline or unit"):
        model.predict(X | {"warming": X["warming"].sub(0.85 * (np.arange(40) == 5), axis=0)})


def test_stated_units_must_agree(runs):
    X = xr.Dataset(runs[0])
    X["warming"].attrs["units"] = "K"
    model, paths = bl.ExactGP(kernel="matern52").fit(X, runs[1][2100]), X["warming"].assign_attrs(units="degF")
    with pytest.raises(ValueError, match="'warming' is in 'degF'"):
        model.predict(runs[0] | {"warming": paths})
    with pytest.raises(ValueError, match="'warming' is in 'degF'"):
        bl.project(model, {"warming": paths})


def test_labels_and_bare_arrays_are_no_paths(glacier, runs):
    with pytest.raises(ValueError, match="'warming' is a series, but has one value or label per row"):
        glacier.predict(bl.project(glacier, t=2100, draws=4).inputs)
    with pytest.raises(ValueError, match="is a series"):
        glacier.predict(np.ones((2, 3)))
    with pytest.raises(ValueError, match="'sensitivity' has one value per run in the model, and a series here"):
        glacier.predict(runs[0] | {"sensitivity": runs[0]["warming"]})


def test_one_path_cannot_show_what_it_does(runs):
    with pytest.raises(ValueError, match="All the runs have the same path"):
        bl.SplineEmulator().fit(runs[0] | {"warming": runs[0]["warming"].iloc[0]}, runs[1])


def test_a_saved_model_keeps_no_folder_that_labelled_a_path(runs, tmp_path):
    paths = runs[0]["warming"].set_axis([f"/secret/{row}.nc" for row in range(40)])
    bl.ExactGP(kernel="matern52").fit(runs[0] | {"warming": paths}, runs[1][2100]).save(tmp_path / "model")
    content = (tmp_path / "model").read_bytes()
    assert b"secret" not in content and "secret".encode("utf-32-le") not in content
