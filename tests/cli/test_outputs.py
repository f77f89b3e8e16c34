"""No command costs the user a file."""

import os
import shutil
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import bayes_lhd as bl
from bayes_lhd.cli import predicting
from tests.support import named_square

FIT = "fit runs.csv --target y --kernel matern52"
WRITERS = [
    "demo -o mine.png",
    f"{FIT} -o mine.csv",
    "predict m runs.csv -o mine.csv",
    "check m --report mine.csv",
    "project m -o mine.csv",
    "project m --plot mine.png",
    "sobol m -o mine.csv",
    "sobol m --plot mine.png",
    "suggest m -o mine.csv",
]


@pytest.fixture(scope="module")
def small():
    X, y = named_square(20)
    return bl.ExactGP(kernel="matern52").fit(X, y), X.assign(y=y)


@pytest.fixture(autouse=True)
def _files(run, small):
    small[0].save("m")
    small[1].to_csv("runs.csv", index=False)


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.fixture
def refusal(run):
    """The one line of a command that stops before its work, and changes nothing."""

    def refusal(command):
        before = contents()
        status, printed, told = run(command)
        assert (status, printed, told.count("\n")) == (2, "", 1) and contents() == before
        return told

    return refusal


@pytest.mark.parametrize("command", WRITERS)
def test_a_users_file_is_kept(refusal, small, command):
    small[1][["speed", "load"]].to_csv("mine.csv", index=False)  # just the columns that `suggest` writes
    shutil.copy(Path(__file__).parents[2] / "docs/images/demo.png", "mine.png")
    assert f"{command.split()[-1]} exists" in (told := refusal(command)) and "add --force" in told


@pytest.mark.parametrize("alias", [None, os.symlink, os.link])
@pytest.mark.parametrize(
    "command",
    [
        f"{FIT} -o",
        "fit run*.csv --series -o",
        "fit test.csv --series --results train.csv r*.csv -o",
        "predict m runs.csv -o",
        "check m runs.csv --report",
        "check m test.csv --results runs.* --report",
        "project m --inputs runs.csv -o",
        "sobol m --inputs runs.csv -o",
        "suggest m --candidates runs.csv -o",
    ],
)
def test_a_file_that_is_read_is_never_written(refusal, command, alias):
    if alias:
        alias("runs.csv", "alias.csv")
    assert "one of the input files" in refusal(f"{command} {'alias.csv' if alias else './runs.csv'} --force")


@pytest.mark.parametrize("command", ["predict m runs.csv -o", "check m --report", "sobol m --plot", "project m --plot"])
def test_nor_is_the_model(refusal, command):
    os.symlink(".", "here")
    assert "one of the input files" in refusal(f"--force {command} here/m")


@pytest.mark.parametrize("table", ["p.png", "here/p.png", "link.csv"])
def test_two_outputs_are_two_files(refusal, table):
    os.symlink(".", "here")
    os.symlink("p.png", "link.csv")
    assert "--output and --plot name the same file" in refusal(f"project m -o {table} --plot p.png --force")


@pytest.mark.parametrize("name", ["p.csv", "p.csv.gz", "p.json", "p.xlsx", "p.parquet", "p.nc"])
def test_an_earlier_result_is_replaced(run, name):
    assert run(f"predict m runs.csv -o {name}")[0] == 0
    before = Path(name).read_bytes()
    assert run(f"predict m runs.csv --level 0.5 -o {name}")[0] == 0 and Path(name).read_bytes() != before


def test_a_command_runs_again_in_a_copy_of_its_folder(run):
    command = "project m --draws 64 -o out/p.csv --plot out/p.svg"
    os.mkdir("out")
    assert run(command)[0] == 0
    shutil.copytree("out", "copy")
    assert run(command.replace("out/", "copy/"))[0] == 0 and len(list(Path("copy").rglob("*.csv"))) == 1


def test_a_model_replaces_a_model_and_only_force_replaces_more(run):
    assert run(f"{FIT} -o m")[0] == 0 and isinstance(bl.load("m"), bl.LHDGP)
    assert run("--force predict m runs.csv -o test.csv")[0] == 0 and "mean" in pd.read_csv("test.csv")
    assert run("predict m runs.csv -o test.csv")[0] == 0


def test_a_result_that_the_user_took_over_is_kept(run, refusal):
    assert run("suggest m -n 2 -o next.csv")[0] == 0
    assert "is a suggest table, not a predict table" in refusal("predict m runs.csv -o next.csv")
    shutil.copy("next.csv", "design.csv")
    assert "not known to be an earlier suggest table" in refusal("suggest m -o design.csv")
    pd.read_csv("next.csv").assign(y=[1, 2]).to_csv("next.csv", index=False)
    assert "has changed since" in refusal("suggest m -o next.csv")

    assert run("predict m runs.csv -o book.xlsx")[0] == 0
    book = openpyxl.load_workbook("book.xlsx")
    book.create_sheet("notes")["A1"] = "check run 3"
    book.save("book.xlsx")
    assert "has changed since" in refusal("predict m runs.csv -o book.xlsx")


def test_a_file_that_appears_during_the_work_is_kept(run, monkeypatch):
    def load(path):
        Path("p.csv").write_text("mine")
        return bl.load(path)

    monkeypatch.setattr(predicting, "load_model", load)
    assert run("predict m runs.csv -o p.csv")[0] == 2 and Path("p.csv").read_text() == "mine"


def test_an_empty_file_and_a_device_hold_nothing_to_lose(run):
    Path("p.csv").touch()
    assert run("predict m runs.csv -o p.csv")[0] == run(f"predict m runs.csv -o {os.devnull}")[0] == 0
    assert len(pd.read_csv("p.csv")) == 20


def test_a_result_is_written_even_where_its_receipt_cannot_be(run):
    Path(".bayes-lhd").write_text("in the way")
    status, _, told = run("predict m runs.csv -o p.csv")
    assert status == 0 and "will need --force" in told and len(pd.read_csv("p.csv")) == 20
