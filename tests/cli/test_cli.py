import io
import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import bayes_lhd as bl
from tests.designs import with_levels
from tests.support import ODD_NAME


def test_fit_predict_and_check(run, tmp_path):
    assert json.loads(run("fit train.csv --target DRAG -o m --seed 3 --json")[1])["inputs"] == [ODD_NAME, "load"]
    table, expected = (
        pd.read_csv(io.StringIO(run("predict m test.csv")[1])),
        bl.load("m").predictive(bl.read_table("test.csv")),
    )
    assert (
        table.columns.tolist() == [f"'{ODD_NAME}", "load", "mean", "std", "lower", "upper"]
        and bl.load("m").random_state == 3
    )
    np.testing.assert_allclose(table.iloc[:, 2:].T, [expected.mean(), expected.std(), *expected.interval(0.95)])
    assert run("predict m test.csv -o out.csv")[:2] == (0, "") and pd.read_csv("out.csv").equals(table)
    assert json.loads(run("--json check m")[1])["method"] == "refits on 10 folds"
    status, printed, _ = run("check m test.csv --report r.html")
    page = (tmp_path / "r.html").read_text()
    assert status == 0 and printed.splitlines()[0] in page and page.count("data:image/png") >= 5
    assert "<b>speed" not in page and "&lt;b&gt;speed" in page and "://" not in page


@pytest.mark.slow
def test_curves(run):
    X, Y = bl.datasets.toy_ice_sheet(15, 0)
    X.to_csv("design.csv")
    Y.iloc[::-1].to_csv("results.csv")
    assert run("fit design.csv --series --results results.csv -o m")[0] == 0
    table = pd.read_csv(io.StringIO(run("predict m design.csv --times 2100,2200")[1]))
    assert table.columns.tolist() == ["run", *X.columns, "time", "mean", "std", "lower", "upper"]
    np.testing.assert_allclose(table["mean"], Y[[2100, 2200]].to_numpy().ravel(), atol=0.05)
    assert run("check m design.csv --results results.csv --report r.html")[0] == 0


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("", "COMMAND"),
        ("fit train.csv", "--output"),
        ("fit train.csv -o m", "--target"),
        ("fit none.csv --target y -o m", "does not exist"),
        ("fit train.csv --target lift -o m", "no column 'lift'"),
        ("fit train.csv --target drag -o no/m", "folder"),
        ("fit train.csv --target drag -o train.csv", "input files"),
        ("fit train.csv --target drag -o m --kernel rbf", "kernel must"),
        ("fit train.csv --target drag -o m --window 3", "--series"),
        ("predict train.csv test.csv", "not a bayes_lhd model"),
        ("demo -o figure.doc", "kind of figure"),
    ],
)
def test_a_mistake_gives_one_line_and_status_2(run, command, cause):
    status, printed, complaint = run(command)
    assert (status, printed, complaint.count("\n")) == (2, "", 1) and cause in complaint


@pytest.mark.slow
def test_the_demo(run, tmp_path):
    result = json.loads(run("demo --runs 1000 --json")[1])
    arm, ice = result["robot_arm"], result["toy_ice_sheet"]
    assert arm["rmse"] < 0.16 and 0.92 < arm["coverage"] < 0.98  # predicting the mean has an RMSE of 0.52
    assert ice["rmse"] < 0.03 and ice["coverage"] > 0.85
    assert (tmp_path / "bayes_lhd_demo.png").read_bytes().startswith(b"\x89PNG")


def test_help_and_version_import_nothing_heavy(run):
    assert run("--version")[:2] == (0, f"bayes-lhd {bl.__version__}\n")
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "bayes_lhd", "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    assert "predict" in done.stdout and "numpy" not in done.stderr


def test_categories_go_from_the_file_to_the_predictions(run):
    X, y, new, truth = with_levels(40, 4, 0)
    X, new = (
        frame.replace({"m0": "=Ä"}).assign(grid=np.array(["1.1", "1.10", "2"])[frame.index // 4 % 3])
        for frame in (X, new[:8])
    )
    X.assign(y=y).to_csv("levels.csv", index=False)
    new.to_csv("new.csv", index=False)
    assert "model (4 levels), grid (3 levels)" in run("fit levels.csv --target y --categorical GRID -o levels.blhd")[1]
    assert run("predict levels.blhd new.csv -o out.csv")[0] == 0
    predictions = pd.read_csv("out.csv", encoding="utf-8-sig")
    assert predictions["model"].tolist() == new["model"].replace({"=Ä": "'=Ä"}).tolist()
    np.testing.assert_allclose(predictions["mean"], truth[:8], atol=0.1)


@pytest.mark.slow
def test_a_model_of_several_outputs_predicts_and_is_checked(run, outputs):
    model, new, truth = outputs
    model.save("outputs.blhd")
    new.join(truth)[:40].to_csv("new.csv", index=False)
    predictions = pd.read_csv(io.StringIO(run("predict outputs.blhd new.csv")[1]))
    np.testing.assert_allclose(
        predictions.query("output == 'load'")["mean"], model.predict(new[:40])["load"], rtol=1e-5
    )
    assert "gap" in run("check outputs.blhd new.csv --report report.html")[1]
