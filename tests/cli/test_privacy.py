"""Folders, paths and addresses stay out of what is shared."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayes_lhd as bl
from bayes_lhd.cli.arguments import build_parser
from bayes_lhd.cli.report.page import command_line
from bayes_lhd.data.privacy import kept_row_labels
from tests.support import named_square

X, Y = named_square(12)
CURVES = pd.DataFrame(np.outer(Y, np.arange(1, 7)) + np.outer(X["speed"], np.arange(6) ** 2), columns=range(2000, 2006))


def leaks(content):
    """NumPy keeps text as UTF-32."""
    return any("secret".encode(code) in content for code in ("utf-8", "utf-32-le"))


@pytest.mark.parametrize(
    ("given", "shown"),
    [
        ("/secret/m --report=/secret/r.html", "m --report r.html"),
        ("m --rep=secret/a.html --report ~/secret/r.html", "m --report r.html"),
        (r"C:\secret\m \\secret\share\t.csv --report=..\secret\r.html", "m t.csv --report r.html"),
        ("m t.zip --sheet secret/t.csv --results secret/*/a.nc b.nc", "m t.zip --sheet t.csv --results a.nc b.nc"),
        ("m --target m/s --no-dayfirst --run a,b --seed 3", "m --seed 3 --target m/s --no-dayfirst --run a,b"),
    ],
)
def test_the_command_is_shown_without_folders(given, shown):
    assert command_line(build_parser().parse_args(["check", *given.split()])) == f"bayes-lhd check {shown}"


def test_no_folder_is_in_a_saved_model(run, tmp_path):
    (folder := tmp_path / "secret").mkdir()
    X.assign(y=Y, log=[f"/secret/{k}.log" for k in X.index]).to_csv(folder / "runs.csv", index=False)
    assert run(f"fit {folder}/runs.csv --target y --inputs speed,load,log --kernel matern52 -o{folder}/m")[0] == 0
    assert not leaks((folder / "m").read_bytes())


def test_runs_are_not_saved_under_their_folders_names(run):
    for k, name in enumerate(f"{letter}secret{letter}" for letter in "abcdefghijkl"):
        Path("out", name).mkdir(parents=True)
        curve = pd.DataFrame({"year": CURVES.columns, "y": CURVES.iloc[k].to_numpy(), **X.iloc[k]})
        curve.to_csv(f"out/{name}/curve.csv", index=False)
    assert run("fit out/*/curve.csv --series --target y --inputs speed,load -o m")[0] == 0
    assert not leaks(Path("m").read_bytes())
    np.testing.assert_allclose(bl.load("m").predict(X), CURVES, atol=0.05)


@pytest.mark.parametrize(
    ("model", "y"),
    [
        (bl.LHDGP(kernel="matern52", n_subsamples=2), Y),
        (bl.ExactGP(kernel="matern52"), Y),
        (bl.SplineEmulator(), CURVES),
        (bl.MultiOutputEmulator(), CURVES.iloc[:, :2].set_axis(["lift", "drag"], axis=1)),
    ],
)
def test_no_text_of_an_ignored_column_is_saved(model, y, tmp_path):
    used = X.assign(mesh=list("abc") * 4).set_axis([f"/secret/{k}" for k in X.index])
    table = used.assign(
        street=[f"{k} secret Road" for k in X.index],
        owner="secret@example.org",
        mesh_file=[rf"C:\secret\{mesh}.msh" for mesh in used["mesh"]],
    )
    with pytest.warns(UserWarning) as caught:
        model.fit(table, y.set_axis(table.index)).save(tmp_path / "m")
    told = " ".join(str(warning.message) for warning in caught)
    assert "'street' has 12 labels" in told and "'owner' is constant" in told and "'mesh_file' relabels" in told
    assert not leaks((tmp_path / "m").read_bytes()) and not leaks(pickle.dumps(model))
    np.testing.assert_allclose(bl.load(tmp_path / "m").predict(table), model.predict(used))


def test_paths_that_the_fit_uses_stay_its_levels():
    table = X.assign(mesh=["meshes/coarse", "meshes/fine"] * 6)
    y = Y + 5 * (table["mesh"] == "meshes/fine")
    np.testing.assert_allclose(bl.ExactGP(kernel="matern52").fit(table, y).predict(table), y, atol=0.5)


@pytest.mark.parametrize(
    ("label", "is_kept"),
    [("exp05", True), ("v1.2", True), ("out.nc", False), ("a@b.org", False), ("10.0.0.7", False), ("a\\b", False)],
)
def test_only_paths_and_addresses_are_no_labels_for_runs(label, is_kept):
    assert kept_row_labels(pd.DataFrame(index=["first", label]), 2).tolist() == (
        ["first", label] if is_kept else [0, 1]
    )
