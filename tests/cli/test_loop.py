import json

import numpy as np
import pandas as pd
import pytest

import bayes_lhd as bl
from tests import studies

PRIORS = """a = { low = 0, high = 1 }
b = { distribution = "normal", mean = 0.5, sd = 0.1 }
layers = { distribution = "integer", low = 1, high = 3 }
law = { linear = 0.5, power = 0.5 }
"""


@pytest.fixture
def runs(run, tmp_path):
    (tmp_path / "priors.toml").write_text(PRIORS)
    assert run("design priors.toml -n 24 -o design.csv")[0] == 0
    table = pd.read_csv("design.csv")
    return table.assign(y=(table["a"] + table["b"] * table["layers"]).mask(table["a"] > 0.75))


def test_a_design_is_run_fitted_with_its_failures_and_extended(run, runs):
    assert runs["layers"].value_counts().tolist() == [8, 8, 8] and runs["law"].value_counts().tolist() == [12, 12]
    runs.to_csv("runs.csv", index=False)
    assert (
        json.loads(run("fit runs.csv --target y --missing failed -o m --json")[1])["summary"]["failed runs"]
        == "6 of 24"
    )
    predicted = pd.DataFrame(json.loads(run("predict m design.csv --json")[1]))
    assert ((predicted["failure_probability"] > 0.5) == runs["y"].isna()).mean() > 0.9
    batch = pd.DataFrame(json.loads(run("suggest m -n 3 --candidates design.csv --json")[1] or "[]"))
    assert batch.empty and (pd.DataFrame(json.loads(run("suggest m -n 3 --json")[1]))["a"] < 0.75).all()
    _, text, said = run("project m --inputs priors.toml --above 1.5 --draws 256 --json")
    (row,) = json.loads(text)
    assert row["P(>1.5) low"] < row["P(>1.5)"] < row["P(>1.5) high"] and "expected to fail at 2" in said


def test_a_column_may_say_which_runs_failed(run, runs):
    runs.assign(status=np.where(runs["y"].isna(), "crashed", "ok")).to_csv("runs.csv", index=False)
    fitted = json.loads(run("fit runs.csv --target y --failed status=crashed --kernel matern52 -o m --json")[1])
    assert fitted["summary"]["failed runs"] == "6 of 24" and "status" not in fitted["inputs"]
    assert "Name the labels that mean failure" in run("fit runs.csv --target y --failed status -o m")[2]
    assert "does not mark have missing values" in run("fit runs.csv --target y --failed status=ok -o m")[2]


def test_a_run_with_no_results_is_a_failed_curve(run, runs):
    y = runs.set_index("run")["y"].dropna()
    pd.DataFrame({year: y * (year - 1999) for year in range(2000, 2004)}).to_csv("results.csv")
    fitted = json.loads(run("fit design.csv --series --results results.csv --missing failed -o m --json")[1])
    assert fitted["summary"]["failed runs"] == "6 of 24"


def test_fidelities(run):
    X, y = studies.at_two_levels(studies.coarse, studies.fine, 20, 5, np.random.default_rng(0))
    X.assign(y=y).to_csv("runs.csv", index=False)
    assert run("fit runs.csv --target y --fidelity mesh=fine -o m")[0] == 0
    same = bl.LHDGP(fidelity={"mesh": "fine"}, random_state=0).fit(X, y)
    np.testing.assert_allclose(bl.load("m").predict(X[20:]), same.predict(X[20:]), atol=1e-3)
    assert "the model is of 'fine'" in run("check m runs.csv")[2]
    assert "No run has the fidelity level 'best'" in run("fit runs.csv --target y --fidelity mesh=best -o m")[2]


def test_a_design_never_replaces_its_priors_and_a_calibration_is_no_model(run, runs, gp):
    assert "never replaced" in run("design design.csv -n 5 -o design.csv --force")[2]
    bl.calibrate(gp, None, 0.5, 1, draws=64).save("wave")
    assert "holds a calibration" in run("predict wave design.csv")[2]
