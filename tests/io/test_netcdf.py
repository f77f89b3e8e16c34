"""The CF conventions, groups, maps, and a file per run."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.io import netcdf_file

import bayes_lhd as bl

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
LEVELS, MELT = np.arange(12.0).reshape(4, 3) / 4, [0.5, 0.25, 1.5, 0.75]
SPEED = np.arange(24.0).reshape(4, 2, 3) + np.where(np.arange(6).reshape(2, 3) == 0, np.nan, 0)
MAPS = xr.Dataset(
    {
        "speed": (("member", "y", "x"), SPEED, {"units": "m/yr"}),
        "melt": ("member", MELT),
        "mass": ("member", LEVELS[:, 0]),
    },
    {"member": [11, 12, 13, 14], "y": [0.0, 5.0], "x": [1.0, 2.0, 3.0]},
)


def curves(times=(0, 1, 2), **attributes):
    return xr.Dataset(
        {"level": (("run", "time"), LEVELS), "melt": ("run", MELT)}, {"time": ("time", list(times), attributes)}
    )


@pytest.fixture
def opened(tmp_path):
    def opened(data, **options):
        data.to_netcdf(tmp_path / "runs.nc", engine="h5netcdf")
        return bl.read_ensemble(tmp_path / "runs.nc", **options)

    return opened


@pytest.mark.parametrize(
    ("units", "calendar", "first", "step"),
    [
        ("years since 0000-00-00 00:00:00", "365 days", 0, 1),
        ("years since 1979-12-31", "standard", 1979 + 364 / 365, 1),
        ("months since 2010-01-16", "360_day", 2010 + 15 / 360, 1 / 12),
        ("years since 18500701", "standard", 1850.5, 1),
        ("Days SINCE 2001-1-1", "NOLEAP", 2001, 1 / 365),
        ("hours since 20010101T00:00:00", "noleap", 2001, 1 / 8760),
    ],
)
def test_times_are_read_as_their_units_say(opened, units, calendar, first, step):
    np.testing.assert_allclose(opened(curves(units=units, calendar=calendar)).t, first + step * np.arange(3), atol=1e-9)


@pytest.mark.parametrize(
    "attributes", [{"units": "hours since ignition"}, {"units": "hours since 1-1-1", "calendar": "none"}]
)
def test_times_with_no_dates_stay_as_they_are(opened, attributes):
    with pytest.warns(UserWarning, match="stay in hours"):
        assert opened(curves(**attributes)).t.tolist() == [0, 1, 2]


def test_bounds_and_dimensions_of_size_one_are_left_aside(opened):
    data = curves(climatology="edges").assign(edges=(("time", "nv"), np.ones((3, 2))))
    ensemble = opened(data.assign(level=data["level"].expand_dims(lat=[70.0], lon=[3.0])))
    assert ensemble.X["melt"].tolist() == MELT and (ensemble.Y == LEVELS).all(axis=None)


@pytest.mark.parametrize(
    ("kind", "gap", "attributes", "values"),
    [
        ("f", -999, {"valid_range": np.array([0, 100], "f")}, [10, 30]),
        ("d", -999, {"valid_min": 0.0}, [10, 30]),
        ("i", -2147483647, {}, [10, 30]),
        ("h", -32767, {"scale_factor": 0.5, "add_offset": 1.0}, [6, 16]),
        ("h", 500, {"scale_factor": 0.5, "valid_max": np.int16(400)}, [5, 15]),
        ("f", 1e20, {"missing_value": 1e20}, [10, 30]),
        ("f", 1e20, {"missing_value": np.float64(1e20)}, [10, 30]),
        ("d", 1e20, {"missing_value": np.float32(1e20)}, [10, 30]),
        ("d", -999, {"missing_value": "-999"}, [10, 30]),
        ("f", 9.969209968386869e36, {"_FillValue": np.float32(-1)}, [10, 30]),
        ("b", -1, {"_Unsigned": "true", "missing_value": np.int8(-1)}, [10, 30]),
        ("b", -1, {"_Unsigned": "true", "missing_value": np.int16(255)}, [10, 30]),
        ("b", -1, {"_Unsigned": "true", "missing_value": "-1"}, [10, 30]),
        ("b", -2, {"_Unsigned": "true", "valid_range": np.array([0, -6], "b")}, [10, 30]),
    ],
)
def test_what_the_conventions_call_missing_is(tmp_path, kind, gap, attributes, values):
    with netcdf_file(tmp_path / "a.nc", "w") as file:
        file.createDimension("n", 3)
        file.createVariable("v", kind, ("n",))[:] = [10, gap, 30]
        for name, value in attributes.items():
            setattr(file.variables["v"], name, value)
    np.testing.assert_array_equal(bl.read_table(tmp_path / "a.nc", missing="keep")["v"], [values[0], np.nan, values[1]])


def test_a_value_that_is_only_near_the_fill_value_is_kept(tmp_path):
    data = xr.Dataset({"v": ("n", [-9999.005, np.nan, -9990.5])})
    data.to_netcdf(tmp_path / "a.nc", engine="h5netcdf", encoding={"v": {"_FillValue": -9999.0}})
    np.testing.assert_array_equal(bl.read_table(tmp_path / "a.nc", missing="keep")["v"], data["v"])


def test_groups_inherit_and_are_chosen_only_where_they_compete(opened):
    root, child = curves().drop_vars("level"), curves().drop_vars(["melt", "time"])
    assert (opened(xr.DataTree.from_dict({"/": root, "/low": child})).Y == LEVELS).all(axis=None)
    both = xr.DataTree.from_dict({"/": root, "/low": child, "/high": 2 * child})
    with pytest.raises(ValueError, match="'/low'.*'/high'.*Set group|'/high'.*'/low'.*Set group"):
        opened(both)
    assert (opened(both, group="high").Y == 2 * LEVELS).all(axis=None)


def test_a_map_per_run_goes_from_the_file_to_the_model(opened):
    ensemble = opened(MAPS.transpose("x", "member", "y"))
    assert (
        ensemble.t is None
        and ensemble.X.columns.tolist() == ["melt", "mass"]
        and ensemble.X.index.tolist() == [11, 12, 13, 14]
    )
    predicted = bl.MultiOutputEmulator().fit(*ensemble._replace(X=ensemble.X[["melt"]])).predict(ensemble.X)
    assert predicted.attrs["units"] == "m/yr" and predicted.sel(y=0, x=1).isnull().all()
    np.testing.assert_array_equal(ensemble.Y.transpose("run", "y", "x"), SPEED)


def test_value_picks_several_outputs(opened):
    ensemble = opened(MAPS, value=["speed", "MASS"])
    assert list(ensemble.Y) == ["speed", "mass"] and ensemble.X.columns.tolist() == ["melt"]
    assert opened(MAPS, value="mass").Y.to_dict("list") == {"mass": LEVELS[:, 0].tolist()}
    with pytest.raises(ValueError, match="'speed', 'height'.*Set value"):
        opened(MAPS.assign(height=MAPS["speed"]))


def test_a_cell_that_only_some_runs_lack_is_a_gap(opened):
    data = MAPS.assign(speed=MAPS["speed"].where(MAPS["speed"] != 8, -1))
    with pytest.raises(ValueError, match="run 12: a value is missing"):
        opened(data, missing_values=-1)
    with pytest.warns(UserWarning, match="dropped"):
        assert opened(data, missing_values=-1, missing="drop").Y["run"].values.tolist() == [11, 13, 14]


@pytest.fixture
def design(tmp_path):
    pd.DataFrame({"run": [10, 2, 1, 3], "melt": MELT}).to_csv(tmp_path / "design.csv", index=False)
    return tmp_path / "design.csv"


@pytest.mark.parametrize("name", ["v2_run{:03}.nc", "case_{}/out.nc", "{}.csv"])
def test_a_file_per_run_is_matched_by_its_name(tmp_path, design, name):
    paths = [tmp_path / "out" / name.format(number) for number in (10, 2, 1, 3)]
    for path, curve in zip(paths, curves()["level"], strict=True):
        path.parent.mkdir(parents=True, exist_ok=True)
        curve.to_netcdf(path, engine="h5netcdf") if path.suffix == ".nc" else curve.to_pandas().to_csv(path)
    for results in (sorted(paths), str(tmp_path / "out" / name.replace("{:03}", "*").format("*"))):
        ensemble = bl.read_ensemble(design, results)
        assert ensemble.X.index.tolist() == [10, 2, 1, 3] and (ensemble.Y == LEVELS).all(axis=None)
    with pytest.raises(ValueError, match="run 10: it has no results"):
        bl.read_ensemble(design, paths[1:])


def test_files_of_maps_may_bring_their_own_inputs_and_must_share_a_grid(tmp_path):
    for number in range(4):
        MAPS.isel(member=number, drop=True).expand_dims(time=[2100]).to_netcdf(
            tmp_path / f"m{number}.nc", engine="h5netcdf"
        )
    ensemble = bl.read_ensemble(tmp_path / "m*.nc", inputs=["melt"])
    assert ensemble.X["melt"].tolist() == MELT
    np.testing.assert_array_equal(ensemble.Y, SPEED)
    MAPS.isel(member=0, drop=True).assign_coords(x=[2.0, 3.0, 4.0]).to_netcdf(tmp_path / "m4.nc", engine="h5netcdf")
    with pytest.raises(ValueError, match=r"m4.nc has other coordinates along \['x'\]"):
        bl.read_ensemble(tmp_path / "m*.nc")
