"""The files of FACTS, laid out as its FaIR module writes them and as its totalling step reads them."""

import numpy as np
import pytest
import xarray as xr

import bayes_lhd as bl
from tests.series.support import UNLIKE, YEARS, ramps

pytestmark = pytest.mark.filterwarnings(UNLIKE)
PATHS = ramps([3, 1.5, 2.5, 2]).astype("float32")
OPTIONS = {"scenario": "ssp245", "baseyear": 2020}


def write_climate(path, scenarios=("ssp245",), coordinates=True):
    xr.Dataset({"year": YEARS}).to_netcdf(path, engine="h5netcdf")
    for number, scenario in enumerate(scenarios):
        variables = {"surface_temperature": (("years", "samples"), PATHS.T + number, {"units": "degC"})}
        data = xr.Dataset(variables, {"years": YEARS, "samples": range(4)} if coordinates else {})
        data.to_netcdf(path, mode="a", group=scenario, engine="h5netcdf")
    return path


@pytest.fixture(scope="module")
def future(glacier):
    return bl.project(glacier, {"warming": PATHS}, t=[2020, 2030, 2050, 2100], draws=10)


def written(projection, folder, **options):
    bl.facts.write(projection, folder / "out.nc", **(OPTIONS | options))
    return xr.load_dataset(folder / "out.nc", engine="h5netcdf")


def test_each_layout_of_climate_is_read(tmp_path):
    variables = {"surface_temperature": (("samples", "years", "locations"), PATHS.to_numpy()[..., None])}
    gsat = xr.Dataset(variables, {"years": YEARS, "locations": [-1]}, {"Scenario": "ssp245"})
    gsat.to_netcdf(tmp_path / "gsat.nc", engine="h5netcdf")
    for path in (write_climate(tmp_path / "a.nc"), write_climate(tmp_path / "b.nc", coordinates=False), "gsat.nc"):
        climate = bl.facts.read_climate(tmp_path / path)
        np.testing.assert_array_equal(climate, PATHS)
        assert climate.columns.tolist() == YEARS.tolist() and climate.attrs == {"scenario": "ssp245"}


def test_the_real_climate_file(data):
    climate = bl.facts.read_climate(data / "glaciers/facts_ssp585_climate.nc")
    assert climate.shape == (50, 751) and climate.attrs["scenario"] == "ssp585"
    assert abs(climate.loc[:, 1850:1900].mean(axis=None)) < 0.02 and 4 < climate[2100].median() < 6


def test_a_scenario_is_chosen_and_never_guessed(tmp_path):
    path = write_climate(tmp_path / "two.nc", ["ssp126", "ssp585"])
    np.testing.assert_array_equal(bl.facts.read_climate(path, "SSP585"), PATHS + 1)
    with pytest.raises(ValueError, match=r"\['ssp126', 'ssp585'\]. Set scenario"):
        bl.facts.read_climate(path)
    with pytest.raises(ValueError, match="and not 'ssp370'"):
        bl.facts.read_climate(write_climate(tmp_path / "one.nc"), "ssp370")


def test_another_baseline(tmp_path):
    climate = bl.facts.read_climate(path := write_climate(tmp_path / "a.nc"), baseline=(2000, 2014))
    np.testing.assert_allclose(climate, PATHS - 0.84, atol=1e-6)
    with pytest.raises(ValueError, match="2000 to 2100; got"):
        bl.facts.read_climate(path, baseline=(1850, 1900))


def test_other_files_are_refused(tmp_path):
    (tmp_path / "a.csv").write_text("a,b\n1,2\n")
    xr.Dataset({"tas": ("years", [1.0, 2])}).to_netcdf(tmp_path / "b.nc", engine="h5netcdf")
    (tmp_path / "c.nc").write_bytes(write_climate(tmp_path / "whole.nc").read_bytes()[:3000])
    for name, message in (("a.csv", "no netCDF file"), ("b.nc", r"It has \['tas'\]"), ("c.nc", "cut short")):
        with pytest.raises(ValueError, match=message):
            bl.facts.read_climate(tmp_path / name)


def test_a_file_totals_with_another_modules(future, tmp_path):
    ours = written(future, tmp_path, baseyear=2030)
    variable, expected = ours["sea_level_change"], 10 * (future.draws[:4] - future.draws[:4, [1]])
    assert (variable.dims, variable.dtype, variable.units) == (("samples", "years", "locations"), "float32", "mm")
    assert {"description", "history", "source"} < set(ours.attrs) and (ours.baseyear, ours.scenario) == (2030, "ssp245")
    assert ours["years"].dtype.kind == "i" and ours["lat"].item() == ours["lon"].item() == np.inf
    theirs = xr.Dataset(
        {"sea_level_change": (variable.dims, np.ones((4, 4, 1))), "lat": ours["lat"], "lon": ours["lon"]},
        {"samples": range(4), "years": [2020, 2030, 2050, 2100], "locations": [-1]},
    )
    total = xr.concat([ours, theirs], "file", join="exact")["sea_level_change"].sum("file")
    np.testing.assert_allclose(total[..., 0], expected + 1, rtol=1e-6)


def test_sample_i_is_under_path_i_whatever_the_order_of_the_draws(glacier, tmp_path):
    fixed = {"sensitivity": 8, "response_time": 60, "warming": PATHS}
    fit = bl.calibrate(glacier, fixed, 15, sd=100, t=2100, draws=64)
    samples = written(bl.project(glacier, fit, t=[2020, 2100], draws=64), tmp_path)["sea_level_change"][:, 1, 0]
    np.testing.assert_allclose(samples, 10 * glacier.predict(fixed, t=2100)[:, 0], rtol=0.03)


def test_samples_keep_their_numbers_and_their_scenario(glacier, tmp_path):
    climate = bl.facts.read_climate(write_climate(tmp_path / "climate.nc"))

    def rise(inputs, **options):
        future = bl.project(glacier, {"sensitivity": 8, "response_time": 60} | inputs, t=[2020, 2100], draws=8)
        return written(future, tmp_path, **options)["sea_level_change"][:, 1, 0]

    np.testing.assert_allclose(rise({"warming": climate.sort_values(2100)}), rise({"warming": climate}), rtol=0.03)
    with pytest.raises(ValueError, match="not the climate's samples from 0 on"):
        rise({"warming": climate[::2]})
    with pytest.raises(ValueError, match="contradicts the paths of 'warming', which are of 'ssp245'"):
        rise({"warming": climate}, scenario="ssp126")
    with pytest.raises(ValueError, match="the runs' own paths"):
        rise({})


def test_dated_runs_are_written_by_calendar_year(tmp_path):
    X, Y = bl.datasets.toy_ice_sheet(12, 0)
    Y = Y.iloc[:, :11:5].set_axis(np.array(["2020-12-31", "2021-12-31", "2022-12-31"], dtype="M8[s]"), axis=1)
    future = bl.project(bl.SplineEmulator().fit(X, Y), draws=4)
    assert written(future, tmp_path, units="m")["years"].values.tolist() == [2020, 2021, 2022]


def test_an_earlier_base_year_needs_an_offset(future, tmp_path):
    with pytest.raises(ValueError, match="begins in 2020.*offset"):
        written(future, tmp_path, baseyear=2005)
    shifted = written(future, tmp_path, baseyear=2005, offset=0.7, years=[2100])["sea_level_change"]
    np.testing.assert_allclose(shifted[:, 0, 0], 10 * future.draws[:4, -1] + 7, rtol=1e-5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"units": "m"}, "contradicts the runs, which are in 'cm'"),
        ({"baseyear": 2040}, "lacks the base year, 2040"),
        ({"offset": 1}, "is for a base year before"),
        ({"years": [2100, 2150]}, r"lacks the year\(s\) \[2150"),
        ({"baseyear": 2020.5}, "whole year"),
    ],
)
def test_what_cannot_be_converted_is_refused_and_nothing_is_written(future, tmp_path, options, message):
    with pytest.raises(ValueError, match=message):
        written(future, tmp_path, **options)
    assert list(tmp_path.iterdir()) == []


def test_units_are_never_guessed_and_every_path_needs_a_draw(glacier, level, ice, tmp_path):
    unstated = bl.project(ice, t=[2020, 2100], draws=4)
    with pytest.raises(ValueError, match="the runs do not state them"):
        written(unstated, tmp_path)
    in_metres = written(unstated, tmp_path, units="metres")["sea_level_change"][:, 1, 0]
    np.testing.assert_allclose(in_metres, 1000 * np.diff(unstated.draws)[:, 0], rtol=1e-6)
    with pytest.raises(ValueError, match="take 3 of the 4 paths"):
        written(bl.project(glacier, {"warming": PATHS}, t=[2020, 2100], draws=3), tmp_path)
    with pytest.raises(ValueError, match="a curve over years"):
        written(bl.project(level, draws=4), tmp_path)
