"""Files as other programs write them."""

import json
import struct
import zipfile
from pathlib import Path

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
import xarray as xr

import bayes_lhd as bl
from bayes_lhd._runtime.files import replacing
from bayes_lhd.cli.priors import read_priors
from bayes_lhd.io.writing import write_table

RUNS = pd.DataFrame(np.random.default_rng(0).random((30, 2)), columns=["a", "b"])
LIFT, DRAG = RUNS["a"] + RUNS["b"], RUNS["a"] ** 2


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(content, name="file"):
    Path(name).write_text(content if isinstance(content, str) else content.to_csv(index=False))
    return name


def netcdf(**variables):
    xr.Dataset(variables).to_netcdf("file.nc", engine="h5netcdf")
    return "file.nc"


@pytest.mark.parametrize(("name", "run"), [("real_name", None), ("", None), ("tag", "tag")])
@pytest.mark.parametrize("count", [3, 400])
def test_a_runs_id_may_be_a_word_among_numbers(name, run, count):
    ids = [*range(count), "BASE"]
    design = saved(f"{name},k\n" + "".join(f"{label},{at}.5\n" for at, label in enumerate(ids)), "design")
    results = saved(f"{name},h\n" + "".join(f"{label},{at}.5\n" for at, label in list(enumerate(ids))[::-1]))
    X, Y, _ = bl.read_ensemble(design, results, run=run, value="h")
    assert list(X) == ["k"] and X.index[-1] == "BASE" and X["k"].equals(Y["h"])


@pytest.mark.parametrize(
    ("columns", "value"),
    [
        ({"y1": LIFT, "y2": DRAG}, "y1"),
        ({"lift_sd": DRAG, "lift": LIFT}, "lift"),
        ({"T_sea_2000": LIFT, "T_sea_2001": LIFT}, None),
        ({"temp_sea_2000": LIFT, "temp_sea_2001": LIFT, "temp_land_2001": DRAG}, None),
        ({"lift": LIFT, "queue": 7000 + np.arange(30) * 3 // 2}, "lift"),
    ],
)
def test_columns_that_are_named_like_the_output_or_only_rise_are_no_inputs(columns, value):
    assert list(bl.read_ensemble(saved(RUNS.assign(**columns)), value=value).X) == ["a", "b"]


@pytest.mark.parametrize(
    "columns",
    [
        {"lift": LIFT, "drag": DRAG},
        {"noise": RUNS["b"][::-1].to_numpy() + 0 * LIFT.where(LIFT < 1.5), "lift": LIFT.where(LIFT < 1.5)},
        {"layers": 2 + np.arange(30) * 3 // 2, "lift": LIFT},
    ],
)
def test_columns_that_may_be_outputs_or_ids_must_be_named(columns):
    path = saved(RUNS.assign(**columns))
    with pytest.raises(ValueError, match=r"may be (further outputs|ids or inputs).*inputs"):
        bl.read_ensemble(path, value="lift", missing="drop")
    assert list(bl.read_ensemble(path, value="lift", inputs=["a"], missing="drop").X) == ["a"]


def test_inputs_may_follow_the_output_or_be_swept():
    table = RUNS.assign(y=LIFT, rpm=1000 + 100 * np.arange(30))
    assert list(bl.read_ensemble(saved(table[["a", "y", "b", "rpm"]]), value="y").X) == ["a", "b", "rpm"]


@pytest.mark.parametrize("rows", ["0 -1e300\n1 -1e300\n", "0 2.5\n1 1.79769e+308\n"])
def test_the_largest_floats_are_marks(rows):
    with pytest.raises(ValueError, match="mark of a failed run"):
        bl.read_table(saved("t p\n" + rows))


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("# Probe 0 (1 0 0)\n# Probe 0\n# Time\n1 0.5\n2 0.6\n", ["0"]),
        ("# Probe 0 (1 0 0)\n# Time 0\n1 0.5\n2 0.6\n", ["0"]),
        ("# x 1 2\n# y 0 0\n# z 0 0\n# Time\n1 0.5 3\n2 0.6 4\n", ["0", "1"]),
        ("# Probe 0 (1 0 0)\n# Probe 0\n# Time\n1 (0.5 1 2)\n2 (0.6 1 2)\n", ["0_x", "0_y", "0_z"]),
    ],
)
@pytest.mark.filterwarnings("error")
def test_probes_are_named(text, names):
    table = bl.read_table(saved(text))
    assert list(table) == ["Time", *names] and table.iloc[:, :2].to_numpy().tolist() == [[1, 0.5], [2, 0.6]]


@pytest.mark.parametrize("rows", ['"a,""b"""\n"1,""2"""\n"3,""4"""\n', '"a;b",,\n"1;2",,\n"3;4",,\n'])
def test_rows_that_are_quoted_whole_are_explained(rows):
    with pytest.raises(ValueError, match="quoted whole"):
        bl.read_table(saved(rows))


def test_a_matlab_string_is_left_out():
    def element(kind, data):
        return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)

    scipy.io.savemat("old.mat", {"a": [1.5, 2.5]})
    handle = element(6, struct.pack("<II", 13, 0)) + element(5, struct.pack("<ii", 1, 1)) + element(1, b"")
    names = b"".join(element(1, name) for name in (b"title", b"MCOS", b"string"))
    string = element(6, struct.pack("<II", 17, 0)) + names + element(14, handle + element(6, struct.pack("<I", 7)))
    Path("old.mat").write_bytes(Path("old.mat").read_bytes() + element(14, string))
    with h5py.File("new.mat", "w", userblock_size=512) as file:
        file["a"], file["title"] = [[1.5, 2.5]], np.ones((1, 2), np.uint32)
        file["title"].attrs["MATLAB_class"] = np.bytes_("string")
    with open("new.mat", "r+b") as file:
        file.write(b"MATLAB 7.0 MAT-file".ljust(124) + b"\x00\x02IM")
    for path in ("old.mat", "new.mat"):
        with pytest.warns(UserWarning, match="left out"):
            assert bl.read_table(path).to_dict("list") == {"a": [1.5, 2.5]}


def test_only_the_variables_in_use_must_be_readable():
    ended, odd = np.array(["2020-01-01", "NaT"], "datetime64[ns]"), {"units": "days since 2000-01-01", "calendar": "?"}
    path = netcdf(a=("run", [0.5, 1.5]), ended=("run", ended), begun=("run", [1, 2], odd))
    with pytest.warns(UserWarning, match="'begun'.*left out"):
        assert bl.read_table(path, columns=["a", "ended"], missing="keep")["ended"].isna().tolist() == [False, True]
    with pytest.raises(ValueError, match="cannot be read"):
        bl.read_table(path, columns=["begun"])


@pytest.mark.parametrize(
    ("units", "calendar", "values", "years"),
    [
        ("nanoseconds since 2001-01-01", "standard", [0, 73 * 86_400 * 10**9], [2001, 2001.2]),
        ("seconds since 1-1-1", "365_day", [-400_001 * 365 * 86_400.0, 0], [-400_000, 1]),
        ("hours since 2001-01-01 12", "noleap", [0, 12], [2001 + 0.5 / 365, 2001 + 1 / 365]),
        ("days since 1-1-1", "julian", [-731, -366, 0], [-1, 0, 1]),
    ],
)
def test_times_of_any_unit_and_age(units, calendar, values, years):
    time, curves = ("time", values, {"units": units, "calendar": calendar}), np.ones((2, len(values)))
    path = netcdf(a=("run", [0.5, 1.5]), time=time, level=(("run", "time"), curves, {"units": "m from 1995"}))
    _, Y, t = bl.read_ensemble(path)
    np.testing.assert_allclose(t, years, rtol=0, atol=1e-9)
    assert Y.attrs["units"] == "m from 1995" and (Y == 1).all(axis=None)


@pytest.mark.parametrize(
    ("stored", "attributes", "value"),
    [
        (np.float32(0.1), {"valid_range": np.array([0, 0.1])}, 0.1),
        (np.float32(-9999.005), {"missing_value": np.float32(-9999)}, -9999.005),
        (np.uint8(255), {"_Unsigned": "false"}, -1),
        (np.int8(2), {"flag_values": np.int8([1, 2]), "flag_meanings": "Budd Coulomb"}, "Coulomb"),
    ],
)
def test_a_variables_metadata(stored, attributes, value):
    path = netcdf(a=("run", np.full(2, stored), attributes))
    assert bl.read_table(path, missing_values=[])["a"][0] == pytest.approx(value)


def test_an_ancillary_variable_is_no_input():
    curves, flags = (("run", "time"), np.eye(3)[:, :2]), ("run", [0, 1, 0])
    level = *curves, {"ancillary_variables": "quality spread"}
    path = netcdf(a=("run", [0.5, 1.5, 1]), time=("time", [1, 2]), level=level, spread=curves, quality=flags)
    assert list(bl.read_ensemble(path).X) == ["a"] and list(bl.read_ensemble(path, inputs=["quality"]).X) == ["quality"]


def test_formulas_that_gave_empty_text_are_missing_values():
    book = openpyxl.Workbook()
    for row in (["a", "y"], [1.5, '=""'], [2.5, '=""']):
        book.active.append(row)
    book.save("library.xlsx")
    with zipfile.ZipFile("library.xlsx") as source, zipfile.ZipFile("excel.xlsx", "w") as copy:
        for name in source.namelist():
            copy.writestr(name, source.read(name).replace(b'"><f>', b'" t="str"><f>'))
    assert bl.read_table("excel.xlsx", missing="keep")["y"].isna().all()


@pytest.mark.parametrize("write", [pd.DataFrame.to_parquet, pd.DataFrame.to_csv])
def test_times_may_be_a_fraction_of_a_second_apart(write):
    times = pd.date_range("2021", periods=3, freq="100ms").repeat(2)
    write(pd.DataFrame({"run": [1, 2] * 3, "a": [0.1, 0.2] * 3, "time": times, "y": np.arange(6) + 0.5}), "file")
    np.testing.assert_allclose(np.diff(bl.read_ensemble("file").t) * 365 * 86_400, 0.1, rtol=1e-3)


@pytest.mark.parametrize("suffix", ["csv", "tsv", "csv.gz", "json", "json.gz", "xlsx", "parquet", "nc"])
def test_what_is_written_reads_back(suffix):
    numbers = {name: [6.2683e-15, 0.1 + 0.2, 1e22 / 3] for name in ("=a", "speed m/s", "speed m_s", "'=a", "Höhe")}
    table = pd.DataFrame(numbers | {"-kind": ["=b", "'+c", "-"]})
    write_table(table, f"table.{suffix}")
    assert bl.read_table(f"table.{suffix}").to_dict("list") == table.to_dict("list")


def test_json_that_is_no_table_is_explained():
    with pytest.raises(ValueError, match=r"\['a'\] hold lists"):
        bl.read_table(saved(json.dumps([{"a": [1, 2]}])))
    with pytest.raises(ValueError, match="not JSON"):
        bl.read_table(saved('[{"a": 1}, {"a":'))


@pytest.mark.parametrize("corner", ['"",', "", ","])
def test_one_input_is_joined_on_its_row_names(corner):
    design = saved(f'{corner}"a"\n"1",0.3\n"2",0.1\n"3",0.7\n', "design")
    X, Y, _ = bl.read_ensemble(design, saved(f'{corner}"y"\n"3",1.7\n"1",1.3\n"2",1.1\n'), value="y")
    np.testing.assert_allclose(Y["y"], X["a"] + 1)


def test_a_read_only_file_and_a_failed_write_are_named():
    Path(saved("mine", "kept.csv")).chmod(0o444)
    with pytest.raises(PermissionError, match=r"kept\.csv: it is read-only"):
        write_table(RUNS, "kept.csv")
    with pytest.raises(OSError, match=r"Cannot write new\.csv: No space"), replacing("new.csv"):
        raise OSError(28, "No space left on device")
    assert [path.read_text() for path in Path().iterdir()] == ["mine"]


def test_two_numbers_in_toml_must_say_what_they_are():
    with pytest.raises(ValueError, match=r"write { low = 0.25, high = 0.75 }.*write ({.*})") as error:
        read_priors(saved("x = [0.25, 0.75]"), None)
    advised = str(error.value).rpartition("write ")[2].rstrip(".")
    assert read_priors(saved(f"x = {advised}\ny = [1, 2, 3]"), None) == {"x": {0.25: 0.5, 0.75: 0.5}, "y": [1, 2, 3]}


def test_a_column_that_restates_the_output_is_no_input_wherever_it_stands():
    curves = pd.DataFrame({year: LIFT * (year - 2000) for year in (2000, 2050, 2100)})
    as_netcdf = {name: ("run", column) for name, column in RUNS.assign(volume=-LIFT).items()}
    for path, value in (
        (saved(RUNS.assign(volume=-LIFT, slr=LIFT), "one"), "slr"),
        (saved(RUNS.assign(volume=-LIFT).join(curves), "wide"), None),
        (netcdf(**as_netcdf, slr=(("run", "time"), curves.values), time=("time", curves.columns)), None),
    ):
        with pytest.raises(ValueError, match=r"\['volume'\] may be further outputs"):
            bl.read_ensemble(path, value=value)
        assert list(bl.read_ensemble(path, value=value, inputs=["a", "volume"]).X) == ["a", "volume"]
    assert list(bl.read_ensemble(saved(RUNS.assign(y=DRAG)), value="y").X) == ["a", "b"]


def test_row_numbers_are_joined_on_only_where_their_start_is_known():
    RUNS.to_csv("design.csv")
    results = pd.DataFrame({"run": RUNS.index, "lift": LIFT})
    with pytest.warns(UserWarning, match="numbers the rows"):
        np.testing.assert_allclose(bl.read_ensemble("design.csv", saved(results[::-1]), value="lift").Y["lift"], LIFT)
    for run in range(1, 30):  # counted from 1, and the last one crashed
        saved(f"lift\n{LIFT[run - 1]}\n", f"run_{run}.csv")
    for given in ("run_*.csv", saved(results.assign(run=RUNS.index + 1)[:-1])):
        with pytest.raises(ValueError, match="may count from 0 or from 1"):
            bl.read_ensemble("design.csv", given, value="lift", missing="drop")


@pytest.mark.parametrize("options", [{}, {"orient": "records", "lines": True}, {"orient": "records", "indent": 1}])
def test_json_as_pandas_writes_it(options):
    pd.testing.assert_frame_equal(bl.read_table(saved(RUNS.to_json(**options))), RUNS)


def test_json_objects_are_columns_only_where_that_is_clear():
    pd.testing.assert_frame_equal(bl.read_table(saved(json.dumps(RUNS.to_dict("list"), indent=1))), RUNS)
    with pytest.raises(ValueError, match="may be a row or a column"):
        bl.read_table(saved(RUNS.to_json(orient="index")))


@pytest.mark.parametrize("header", ["{} (km3)", "{} [km3]", "vol_{}_km3", "vol_{} (m3)"])
def test_a_unit_with_a_digit_hides_no_time(header):
    table = RUNS.assign(**{header.format(year): LIFT * year for year in (2000, 2050)})
    assert bl.read_ensemble(saved(table)).t.tolist() == [2000, 2050]


def test_inputs_and_results_may_be_two_sheets():
    with pd.ExcelWriter("book.xlsx") as book:
        RUNS.to_excel(book, sheet_name="design", index_label="run")
        LIFT[::-1].rename("lift").to_excel(book, sheet_name="results", index_label="run")
    X, Y, _ = bl.read_ensemble("book.xlsx", sheet="design", results_sheet="results", value="lift")
    np.testing.assert_allclose(Y["lift"], X["a"] + X["b"])


def test_a_word_among_numbers_in_json_is_missing_or_named():
    table = bl.read_table(saved('[{"a": 1.5, "b": "x"}, {"a": "n/a", "b": "y"}]'), missing="keep")
    np.testing.assert_array_equal(table["a"], [1.5, np.nan])
    with pytest.raises(ValueError, match="column 'a' mixes numbers and text"):
        bl.read_table(saved('[{"a": 1.5}, {"a": "about 2"}]'))
