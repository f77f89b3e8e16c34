"""What goes in and comes out, and in whose words."""

import json
import os
import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayes_lhd as bl
from bayes_lhd._runtime.messages import Option
from bayes_lhd.cli import predicting
from bayes_lhd.cli.arguments import build_parser
from bayes_lhd.cli.main import _as_flag


@pytest.fixture
def new(run, gp):
    gp.save("m")
    table = pd.DataFrame({"case": ["=a", "b", "c"], "speed": [0.25, 0.5, 0.75], "load": [0.5, 0.25, 0.75]})
    table.to_csv("new.csv", index=False)
    return table


@pytest.mark.parametrize(
    ("suffix", "start"),
    [
        ("xlsx", b"PK"),
        ("parquet", b"PAR1"),
        ("nc", b"\x89HDF"),
        ("csv.gz", b"\x1f\x8b"),
        ("tsv", b"case\t"),
        ("zip", b"PK"),
    ],
)
def test_the_suffix_sets_the_format_and_ids_are_kept(run, gp, new, suffix, start):
    assert run(f"predict m new.csv -o p.{suffix}")[0] == 0 and Path(f"p.{suffix}").read_bytes().startswith(start)
    predictions = bl.read_table(f"p.{suffix}")
    assert predictions["case"].str.lstrip("'").tolist() == new["case"].tolist()
    np.testing.assert_allclose(predictions["mean"], gp.predict(new))


@pytest.mark.parametrize("name", ["-", "/dev/stdout"])
def test_standard_output_has_its_usual_names(run, new, name):
    assert run(f"predict m new.csv -o {name}")[1] == run("predict m new.csv")[1] and not Path("-").exists()


def test_a_row_that_lacks_an_input_is_dropped_or_kept_on_request(run, new):
    new.assign(load=[0.5, None, 0.75]).to_csv("new.csv", index=False)
    assert "line 3, column 'load'" in (complaint := run("predict m new.csv")[2]) and "--missing drop" in complaint
    assert [row["case"] for row in json.loads(run("predict m new.csv --missing drop --json")[1])] == ["=a", "c"]
    assert json.loads(run("predict m new.csv --missing keep --json")[1])[1]["mean"] is None


def test_a_folder_that_refuses_is_found_before_the_fit(run, monkeypatch):
    def refuse(*_, **__):
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr(Path, "touch", refuse)
    monkeypatch.setattr(bl.LHDGP, "fit", lambda *_: pytest.fail("the fit began"))
    assert re.search(r"Cannot write m: the folder .* refuses", run("fit train.csv --target drag -o m")[2])


def test_a_tilde_is_the_home_folder(run, new, monkeypatch):
    monkeypatch.setenv("HOME", os.getcwd())
    assert run("predict ~/m ~/new.csv -o ~/p.csv")[0] == 0 and Path("p.csv").exists()


def test_fit_takes_several_targets_and_failure_codes_and_says_which_inputs_it_took(run):
    table = pd.read_csv("train.csv").set_axis(["speed", "load", "drag"], axis=1)[:20]
    table = table.assign(lift=table["speed"] * table["load"], eval_id=range(1, 21), log="fine")
    table.loc[4, "drag"], table.loc[7, "lift"] = -999, -1e30
    table.to_csv("runs.csv", index=False)
    status, _, told = run("fit runs.csv --target lift,DRAG --missing-values -999,-1e30 --missing drop -o m")
    assert status == 0 and "18 runs" in told and "2 input(s): speed, load" in told and "['log']" in told
    assert bl.load("m").outputs_.tolist() == ["lift", "drag"]
    told = run("fit runs.csv --target drag --inputs speed,load --kernel matern32 -o m")[2]
    assert told.count("failed run") == 1 and "line 6, column 'drag'" in told and "--missing-values -999" in told


def test_maps_go_from_netcdf_to_netcdf(run):
    for name, count, seed in (("runs", 10, 0), ("test", 8, 1)):
        X, Y = bl.datasets.toy_ice_maps(count, seed)
        Y[:, 10:30:7, 10:20:5].to_dataset(name="speed").assign(X.to_xarray()).to_netcdf(f"{name}.nc")
    assert run("fit runs.nc --target speed -o m")[0] == run("predict m test.nc -o p.nc")[0] == 0
    with xr.open_dataset("p.nc") as predictions:
        assert predictions["mean"].dims == ("point", "y", "x") and predictions[X.columns[0]].dims == ("point",)
        np.testing.assert_allclose(predictions["mean"], bl.load("m").predict(X))
    assert run("project m --draws 64 -o q.nc")[0] == 0 and bl.read_table("q.nc").shape == (6, 7)
    assert json.loads(run("check m test.nc --json")[1])["runs"] == 8


def test_no_librarys_warning_gets_out(run, new, monkeypatch):
    def load(path):
        warnings.warn("a library's own business", UserWarning, stacklevel=1)
        return bl.load(path)

    monkeypatch.setattr(predicting, "load_model", load)
    new.assign(speed=50).to_csv("new.csv", index=False)
    told = run("predict m new.csv")[2]
    assert "far outside" in told and "business" not in told


def test_every_option_that_a_reader_names_is_carried_by_its_message_and_has_a_flag():
    source = " ".join(path.read_text(encoding="utf-8") for path in Path(bl.__file__).parent.glob("io/**/*.py"))
    names = set(re.findall(r'(?:option|setting)\("(\w+)"', source))
    flags = build_parser()._subparsers._group_actions[0].choices["fit"].format_help()
    assert len(names) > 10 and [name for name in names if _as_flag(Option(name, ())) not in flags] == []
    assert re.findall(rf"\b[Ss]et (?:{'|'.join(names)})\b", source) == []


@pytest.mark.parametrize(
    ("cells", "flag"),
    [
        (["1,234"], "--decimal"),
        (["0.5", "0.25", "0.1", "about 0.6"], "--missing-values"),
        (["01/02/2020", "03/04/2020"], "--dayfirst"),
    ],
)
def test_a_fault_in_a_cell_is_told_in_flags(run, cells, flag):
    pd.DataFrame({"a": range(12), "drag": (cells * 12)[:12]}).to_csv("cells.csv", index=False)
    assert flag in run("fit cells.csv --target drag --inputs a -o m")[2]


def test_a_users_text_is_never_spelled_as_a_flag(run):
    pd.read_csv("train.csv").assign(**{"Set run": 1, "level=": 2}).to_csv("odd.csv", index=False)
    told = run("fit odd.csv --target drag -o m")[2]
    assert "'Set run'" in told and "'level='" in told and "--" not in told


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("fit train.csv --target drag -o m --kernel rbf", "--kernel must be one of 'auto', .*'gaussian'; got"),
        ("fit train.csv --target drag -o m --seed -1", "--seed must be a whole number of at least 0; got"),
        ("fit train.csv --target drag -o m --encoding x", "--encoding x is not"),
        ("fit train.csv --series -o m", "Set --time, or set --target"),
        ("predict m new.csv --level 95", "--level must"),
        ("predict m new.csv -o p.xls", "End it in .csv"),
        ("check m --folds 1", "--folds must"),
        ("suggest m -n 0", "--runs must"),
        ("project m --quantiles 5,95", "--quantiles must"),
        ("sobol m --times 2100", "--times needs a model of curves"),
    ],
)
def test_mistakes_are_told_in_flags(run, new, command, words):
    status, _, told = run(command)
    assert status == 2 and re.search(words, told)


def test_ids_come_back_as_written_and_an_unused_column_is_named(run, new):
    Path("ids.csv").write_text("run,speed,load,weight\n007,0.25,0.5,0.9\n010,0.5,0.25,0.1\n")
    status, out, err = run("predict m ids.csv")
    assert status == 0 and [line.split(",")[0] for line in out.splitlines()] == ["run", "007", "010"]
    assert "['weight'] are no inputs" in err


def test_a_level_may_be_written_with_a_decimal_point(run):
    pd.read_csv("train.csv").assign(mesh=[1, 2] * 20).to_csv("meshes.csv", index=False)
    assert run("fit meshes.csv --target drag --categorical mesh -o m")[0] == 0
    pd.read_csv("meshes.csv").astype({"mesh": float}).to_csv("floats.csv", index=False)
    assert run("predict m floats.csv")[:2] == run("predict m meshes.csv")[:2]


def test_times_may_be_dates(run):
    table = pd.read_csv("train.csv")
    table.assign(**{f"202{k}-01-01": k * table["drag"] for k in range(5)}).drop(columns="drag").to_csv("wide.csv")
    assert run("fit wide.csv --series -o m")[0] == 0
    by_date, by_year = (run(f"predict m test.csv --times {time}") for time in ("2023-01-01", "2023"))
    assert by_date[0] == 0 and by_date == by_year
