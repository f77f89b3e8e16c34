import json

import numpy as np
import pandas as pd
import pytest

import bayes_lhd as bl
from tests import designs


@pytest.fixture
def table(run):
    X, y, labels = designs.in_groups("offset", 4, 6, np.random.default_rng(0))
    frame = pd.DataFrame(X, columns=list("abc")).assign(GCM=[f"m{label}" for label in labels], melt=np.maximum(y, 0.3))
    frame.to_csv("runs.csv", index=False)
    return frame


def test_groups_are_no_input_and_check_uses_them(run, table):
    fitted = json.loads(run("fit runs.csv --target melt --groups gcm --output-range 0.3, -o m --json")[1])
    assert fitted["inputs"] == list("abc") and fitted["summary"]["output range"] == "a floor of 0.3"
    same = bl.LHDGP(output_range=(0.3, None), random_state=0).fit(table[list("abc")], table["melt"], groups=table.GCM)
    np.testing.assert_allclose(bl.load("m").predict(table), same.predict(table), atol=1e-3)
    assert "whole groups hidden" in json.loads(run("check m --json")[1])["method"]
    assert "checked with those" in run("check m --groups GCM")[2]


def test_check_takes_groups_from_an_input_or_a_test_file(run, table):
    run("fit runs.csv --target melt --kernel matern32 -o m")
    for test in ("", "runs.csv"):
        assert json.loads(run(f"check m {test} --groups GCM --json")[1])["method"].startswith("4 grouped folds")


@pytest.mark.slow
def test_curves_and_named_outputs_take_them_too(run, table):
    table.assign(share=table.a * table.b).to_csv("two.csv", index=False)
    command = (
        "fit two.csv --target melt,share --groups GCM --output-range share=0,1 --output-range melt=none -o m --json"
    )
    assert json.loads(run(command)[1])["summary"]["output range"] == "share: a floor of 0 and a ceiling of 1"
    table.drop(columns="melt").assign(**{str(2000 + t): t * table["melt"] for t in range(4)}).to_csv(
        "wide.csv", index=False
    )
    summary = json.loads(run("fit wide.csv --series --groups GCM --output-range=-1, -o m --json")[1])["summary"]
    assert summary["groups"].startswith("4;") and summary["output range"] == "a floor of -1"


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--output-range 0", "is not auto, none, or FLOOR,CEILING"),
        ("--output-range 1,", "below the floor of --output-range, 1, in"),
        ("--output-range 2,1", "--output-range must have its floor below"),
        ("--output-range melt=0,", "--output-range takes one FLOOR,CEILING for all"),
        ("--groups site", "--groups has a single group"),
        ("--groups nothing", "'nothing'"),
        ("--groups melt", "is the target"),
        ("--group GCM", "Did you mean --groups?"),
        ("--target wet", "True and False"),
    ],
)
def test_a_mistake_is_named(run, table, flags, message):
    table.assign(site="x", wet=table["melt"] > 1).to_csv("runs.csv", index=False)
    status, _, said = run(f"fit runs.csv {'' if 'target' in flags else '--target melt'} {flags} -o m")
    assert status == 2 and message in said
