import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayes_lhd as bl
from tests.support import real_ensemble

RUNS, YEARS = pd.Index(["r1", "r2", "r3"], name="run"), [2000, 2010, 2020, 2030]
X = pd.DataFrame({"melt": [0.5, 1.5, 1.0], "slip": [3, 1, 2]}, RUNS)
Y = pd.DataFrame(np.arange(12).reshape(3, 4) / 8, RUNS, pd.Index(YEARS, name="year"))
LONG = Y.stack().rename("level").reset_index().join(X, on="run")


def read(folder, *tables, **options):
    for number, table in enumerate(tables):
        table.to_csv(folder / f"{number}.csv", index=False)
    return bl.read_ensemble(*(folder / f"{number}.csv" for number in range(len(tables))), **options)


def assert_clean(ensemble):
    pd.testing.assert_frame_equal(ensemble.X, X, check_dtype=False, check_index_type=False)
    np.testing.assert_array_equal(ensemble.Y, Y)
    assert ensemble.t.tolist() == YEARS


LAYOUTS = {
    "wide": [X.join(Y).reset_index()],
    "wide, names last": [Y.join(X).reset_index()[[*YEARS, "melt", "slip", "run"]]],
    "wide from R": [X.join(Y.add_prefix("X")).reset_index()],
    "wide by date, unsorted": [X.join(Y.iloc[:, ::-1].add_suffix("-01-01")).reset_index()],
    "long": [LONG.sort_values("year", ascending=False, kind="stable")],
    "long by date": [
        LONG.assign(year="1 Jan " + LONG["year"].astype(str)).rename(columns={"year": "Date", "run": "RUN"})
    ],
    "design and wide results": [X.reset_index(), Y.iloc[::-1].rename(index=str.upper).reset_index()],
    "design and long results": [X.reset_index(), LONG[["year", "run", "level"]].iloc[::-1]],
    "design and a column per run": [X.reset_index(), Y.iloc[::-1].T.reset_index()],
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_one_ensemble(tmp_path, layout):
    assert_clean(read(tmp_path, *LAYOUTS[layout]))


@pytest.mark.parametrize("engine", ["scipy", "h5netcdf"])
@pytest.mark.parametrize(
    ("calendar", "unit", "year"),
    [("360_day", "days", 360), ("noleap", "seconds", 365 * 86_400), ("standard", "years", 1)],
)
def test_netcdf_in_model_calendars(tmp_path, engine, calendar, unit, year):
    time = ("time", 10.0 * year * np.arange(4), {"units": f"{unit} since 2000-01-01", "calendar": calendar})
    variables = {
        "level": (("time", "run"), Y.T.to_numpy()),
        **{name: ("run", column.to_numpy(dtype=float)) for name, column in X.items()},
    }
    xr.Dataset(variables, {"time": time, "run": np.array(RUNS, dtype=str)}).to_netcdf(
        tmp_path / "runs.nc", engine=engine
    )
    assert_clean(bl.read_ensemble(tmp_path / "runs.nc"))


def test_text_dates_in_a_360_day_calendar(tmp_path):
    table = LONG.assign(year=LONG["year"].astype(str) + "-02-30")
    with pytest.raises(ValueError, match="line 2, column 'year'.*360_day"):
        read(tmp_path, table)
    np.testing.assert_allclose(read(tmp_path, table, calendar="360_day").t, np.add(YEARS, 59 / 360))


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ([X, Y.reset_index()], "never joined by their order"),
        ([X.iloc[:2].reset_index(), Y.reset_index()], "lacks, first r3"),
        ([X.reset_index(), Y.iloc[:2].reset_index()], "run r3: it has no results"),
        ([X.join(Y).reset_index().replace("r2", "r1")], "line 3, column 'run'.*repeated"),
        ([pd.concat([LONG, LONG[:1]])], "line 14.*time 2000 twice"),
        ([LONG.assign(volume=LONG["level"])], "Set value"),
        ([LONG.drop(5)], "run r2.*time 2010 is missing"),
        ([X.reset_index()], "Set time"),
        ([LONG.assign(date=LONG["year"] + 45_000).drop(columns="year")], "serial number"),
    ],
)
def test_a_faulty_ensemble_is_explained(tmp_path, tables, cause):
    with pytest.raises(ValueError, match=cause):
        read(tmp_path, *tables)


def test_gaps_are_kept_or_dropped_on_request(tmp_path):
    assert read(tmp_path, LONG.drop(5), missing="keep").Y.isna().to_numpy().sum() == 1
    with pytest.warns(UserWarning, match="dropped"):
        assert read(tmp_path, LONG.drop(5), missing="drop").X.index.tolist() == ["r1", "r3"]


@pytest.mark.parametrize(("name", "path"), [("pism", "pism/rcp85.csv.gz"), ("eais", "psuice/rcp85_eais.csv.gz")])
def test_the_real_ensembles(data, name, path):
    for actual, expected in zip(bl.read_ensemble(data / path)[:2], real_ensemble(data, name)[:2], strict=True):
        np.testing.assert_allclose(actual, expected, rtol=1e-12)


@pytest.mark.parametrize("layout", ["wide", "long", "long with no id", "two files"])
def test_text_and_flags_are_kept_as_inputs_and_notes_are_pointed_out(tmp_path, layout):
    design = X.assign(melt=[1, 1, 2], slip=0, law=["a", "b", "a"], calves=[True, False, True], note=["ok", None, "ok"])
    long = Y.stack().rename("level").reset_index().join(design, on="run")
    tables = {
        "wide": [design.join(Y).reset_index()],
        "long": [long],
        "long with no id": [long.drop(columns="run")],
        "two files": [design.reset_index(), Y.reset_index()],
    }
    with pytest.warns(UserWarning, match=r"\['note'\].*not used as inputs"):
        ensemble = read(tmp_path, *tables[layout], **({"value": "level"} if "long" in layout else {}))
    assert ensemble.X.astype(str).to_numpy().tolist() == design.iloc[:, :4].astype(str).to_numpy().tolist()
    if layout == "wide":
        with pytest.raises(ValueError, match="run r2, column 'note': a value is missing"):
            read(tmp_path, *tables[layout], inputs=["melt", "note"])
