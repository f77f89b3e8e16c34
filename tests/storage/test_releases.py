"""Files and pickles that earlier releases wrote."""

import json
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from sklearn.base import clone

import bayes_lhd as bl
from bayes_lhd.emulator.protocol import as_emulator
from bayes_lhd.storage.legacy.first_pickles import RETIRED_MODULES
from tests.models.saved_models import (
    CALIBRATIONS,
    FILES,
    FOLDER,
    PICKLED,
    calibration_results,
    draws,
    further_results,
    own_code,
    predictions,
    scattered_results,
)


def assert_as_recorded(model, path):
    expected = json.loads(path.with_suffix(".further.json").read_text())
    expected["inside"] = json.loads(path.with_suffix(".json").read_text())
    expected |= json.loads(path.with_suffix(".scattered.json").read_text())
    for name, results in (further_results(model) | scattered_results(model) | {"inside": predictions(model)}).items():
        np.testing.assert_allclose(results, expected[name], rtol=1e-5, atol=1e-6, err_msg=name)


@pytest.mark.parametrize(("version", "kind"), FILES)
def test_files_of_every_release_open_whole(version, kind, tmp_path):
    path, code = FOLDER / f"v{version}_{kind}.blhd", own_code(kind)
    model = bl.load(path, **code)
    assert_as_recorded(model, path)
    model.save(tmp_path / "again")
    for copy in (bl.load(tmp_path / "again", **code), pickle.loads(pickle.dumps(model))):
        np.testing.assert_array_equal(draws(copy), draws(model))
        assert repr(copy.summary()) == repr(model.summary()) and repr(clone(copy)) == repr(model)
    emulator = as_emulator(model)
    assert np.isfinite(emulator.held_out(emulator.holdouts(5, np.random.default_rng(0))[0]).std()).all()


@pytest.mark.parametrize(("version", "kind"), [pair for pair in FILES if pair[1] in PICKLED])
def test_pickles_of_every_release_open_whole(version, kind, tmp_path):
    path = FOLDER / f"v{version}_{kind}.pickle"
    model, from_file = pickle.loads(path.read_bytes()), bl.load(path.with_suffix(".blhd"), **own_code(kind))
    assert_as_recorded(model, path)
    assert repr(model.summary()) == repr(from_file.summary()) and set(vars(model)) == set(vars(from_file))
    model.save(tmp_path / "again")
    np.testing.assert_array_equal(predictions(bl.load(tmp_path / "again", **own_code(kind))), predictions(model))


@pytest.mark.parametrize("kind", CALIBRATIONS)
def test_calibrations_of_every_release_open_whole(kind, tmp_path):
    path = FOLDER / f"v3_calibration_{kind}.blhd"
    bl.load(path).save(tmp_path / "again")
    for opened in (bl.load(path), bl.load(tmp_path / "again")):
        np.testing.assert_allclose(calibration_results(opened), json.loads(path.with_suffix(".json").read_text()), 1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("kind", [kind for version, kind in FILES if version == 1])
def test_a_first_file_can_be_checked(kind):
    assert bl.diagnostics.check(bl.load(FOLDER / f"v1_{kind}.blhd", **own_code(kind))).n_runs > 0


@pytest.mark.slow
def test_a_first_pickle_opens_in_a_process_that_has_imported_nothing():
    program = "import pickle, sys; print(pickle.load(open(sys.argv[1], 'rb')).predict([[0.5] * 3]).shape)"
    done = subprocess.run([sys.executable, "-c", program, FOLDER / "v1_spline.pickle"], capture_output=True, text=True)
    assert done.stdout.strip() == "(1, 8)", done.stderr


@pytest.mark.parametrize("n_runs", [60, 600])
def test_a_first_file_shows_which_member_it_left_out(n_runs):
    model = bl.load(FOLDER / f"v1_third_member_left_out_{n_runs}.blhd")
    assert model.summary().attrs["members left out"] == 1
    np.testing.assert_allclose(model.beta_, np.mean([model.members_[u].beta for u in (0, 1, 3)], axis=0))


def test_no_module_takes_a_path_that_the_first_pickles_need():
    paths = [Path(bl.__file__).parents[1].joinpath(*name.split(".")) for name in RETIRED_MODULES]
    assert [path for path in paths if path.with_suffix(".py").exists() or (path / "__init__.py").exists()] == []
