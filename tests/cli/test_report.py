import hashlib
import re
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayes_lhd as bl


def words(path):
    return re.sub(r"\s+", " ", re.sub(r"<style>.*</style>|<[^>]*>", " ", Path(path).read_text(), flags=re.S))


def test_the_report_says_where_it_came_from_and_what_matters(run, tmp_path):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"k": 10 ** rng.uniform(-4, 0, 90), "idle": rng.random(90), "law": list("abc") * 30})
    table["flux"] = np.sin(np.log10(table["k"])) + 0.2 * (table["law"] == "b") + 0.02 * rng.normal(size=90)
    table[:50].to_csv("runs.csv", index=False)
    table[50:].to_csv("later.csv", index=False)
    assert run("fit runs.csv --target flux -o m --seed 7")[0] == 0
    assert run(f"check m {tmp_path}/later.csv --report={tmp_path}/r.html")[0] == 0
    text, errors = words("r.html"), bl.load("m").predict(table[50:]) - table["flux"][50:]
    for name in ("runs.csv", "later.csv"):
        assert f"{name} (SHA-256 {hashlib.sha256(Path(name).read_bytes()).hexdigest()[:16]}" in text
    assert f"bayes_lhd {bl.__version__}" in text and "7 for the fit" in text and f"{datetime.now(UTC):%Y}-" in text
    assert "k on a log scale" in text and "3 levels: a, b, c" in text and f"{table['k'][:50].min():.4g} to" in text
    assert f"{100 * np.sqrt(np.mean(errors**2)) / table['flux'][50:].std(ddof=0):.2g}% of the standard" in text
    assert re.search(r"With interactions k .* 9\d% law .* idle .* 0% 0%", text)
    assert not re.search(r"band_|n_neighbors|of \d+ to \d+ runs", text) and str(tmp_path) not in text


@pytest.mark.slow
def test_a_refit_forgets_the_files(run):
    assert run("fit train.csv --target drag --kernel matern52 -o m")[0] == 0
    table = bl.read_table("test.csv")
    bl.load("m").fit(table.iloc[:, :2], table["drag"]).save("m")
    assert run("check m train.csv --report r.html")[0] == 0 and "Not recorded" in words("r.html")


def test_a_distance_outside_its_band_never_passes(run, gp):
    gp.save("m")
    X = pd.DataFrame(np.random.default_rng(5).random((60, 2)), columns=gp.feature_names_in_)
    mean, sd = gp.predict(X, return_std=True)
    X.assign(y=mean + sd * np.append(np.random.default_rng(1).normal(size=59), 60)).to_csv("t.csv", index=False)
    assert run("check m t.csv --target y --report r.html")[0] == 0
    match = re.search(r"distance of ([\d,.]+)\. .*? passes between [\d,.]+ and ([\d,.]+)\.", text := words("r.html"))
    distance, most = (float(number.replace(",", "")) for number in match.groups())
    assert distance > most and "Failed." in text and "Passed" not in text


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "expected"), [("ice", "a curve at"), ("maps", "Coverage in each cell")])
def test_curves_and_maps_have_reports_of_their_own(run, request, kind, expected):
    model = request.getfixturevalue(kind)
    (model[0] if kind == "maps" else model).save("m")
    assert run("check m --folds 2 --report r.html")[0] == 0
    assert expected in (text := words("r.html")) and "Pattern 1" in text and "averaged over" in text
