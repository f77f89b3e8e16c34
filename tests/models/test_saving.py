import io
import json
import pickle
import subprocess
import sys
import zipfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.base import clone

import bayes_lhd as bl
from bayes_lhd.storage.schema import VERSION
from tests.models.saved_models import FOLDER, KINDS, points, predictions
from tests.support import KERNELS, square

SMALL = FOLDER / "v1_lhdgp.blhd"
seeded = settings(derandomize=True, deadline=None, database=None)


@pytest.mark.parametrize("version", range(1, VERSION + 1))
@pytest.mark.parametrize("kind", KINDS)
def test_files_of_every_release_open_whole(version, kind, tmp_path):
    path = FOLDER / f"v{version}_{kind}.blhd"
    model = bl.load(path)
    np.testing.assert_allclose(
        predictions(model), json.loads(path.with_suffix(".json").read_text()), rtol=1e-5, atol=1e-6
    )
    model.save(tmp_path / "again")
    for copy in (bl.load(tmp_path / "again"), pickle.loads(pickle.dumps(model))):
        np.testing.assert_array_equal(copy.sample(points(model), 2, 0), model.sample(points(model), 2, 0))
        assert repr(copy.summary()) == repr(model.summary()) and repr(clone(copy)) == repr(model)
    assert bl.diagnostics.check(model).n_runs > 0


def test_a_new_process_gives_the_same_means_sds_and_draws(gp, tmp_path):
    gp.save(tmp_path / "model")
    program = """
import sys, numpy, bayes_lhd as bl
model, x = bl.load(sys.argv[1]), [[0.3, 0.4]]
results = numpy.ravel([*model.predict(x, return_std=True), *model.sample(x, 2, 0)])
print(model.feature_names_in_, *map(float.hex, results))
"""
    printed = subprocess.run(
        [sys.executable, "-c", program, tmp_path / "model"], capture_output=True, text=True, check=True
    ).stdout
    expected = np.ravel([*gp.predict([[0.3, 0.4]], return_std=True), *gp.sample([[0.3, 0.4]], 2, 0)])
    assert printed.split() == ["['speed'", "'load']", *map(float.hex, expected)]


@settings(seeded, max_examples=20)
@given(
    st.fixed_dictionaries(
        {
            "kernel": st.sampled_from(KERNELS),
            "trend": st.sampled_from(["zero", "linear", "quadratic"]),
            "nugget": st.sampled_from(["auto", 0.01]),
            "ard": st.booleans(),
            "n_neighbors": st.sampled_from([0, 7, "auto"]),
            "block_on": st.sampled_from([None, (1,), np.array([0, 1])]),
        }
    )
)
def test_any_options_survive(tmp_path_factory, options):
    model, path = (
        bl.LHDGP(n_subsamples=2, random_state=1, **options).fit(*square(30, 0.1)),
        tmp_path_factory.getbasetemp() / "model",
    )
    model.save(path)
    np.testing.assert_array_equal(predictions(bl.load(path)), predictions(model))
    np.testing.assert_equal(bl.load(path).get_params(), model.get_params())


@settings(seeded, max_examples=200)
@given(st.integers(0, SMALL.stat().st_size - 1), st.integers(1, 255))
def test_a_changed_byte_is_refused_or_harmless(tmp_path_factory, position, change):
    content, path = bytearray(SMALL.read_bytes()), tmp_path_factory.getbasetemp() / "changed"
    content[position] ^= change
    path.write_bytes(content)
    try:
        model = bl.load(path)
    except ValueError as error:
        assert str(path) in str(error)
    else:
        np.testing.assert_array_equal(predictions(model), predictions(bl.load(SMALL)))


def test_the_users_own_code_is_passed_again(tmp_path):
    import pymc as pm

    own = {
        "kernel": lambda ls: pm.gp.cov.Matern32(2, ls=ls),
        "trend": np.square,
        "priors": {"sigma2": pm.HalfNormal.dist(2)},
    }
    model = bl.ExactGP(**own).fit(*square(25, 0.1))
    model.save(path := tmp_path / "model")
    np.testing.assert_array_equal(predictions(bl.load(path, **own)), predictions(model))
    with pytest.raises(ValueError, match="your own kernel and priors"):
        bl.load(path, trend=np.square)
    with pytest.raises(ValueError, match="not the one"):
        bl.load(path, **(own | {"trend": np.sqrt}))


def rewritten(name, change):
    stream = io.BytesIO()
    with zipfile.ZipFile(SMALL) as old, zipfile.ZipFile(stream, "w") as new:
        for entry in old.namelist():
            new.writestr(entry, change(old.read(entry)) if entry == name else old.read(entry))
    return stream.getvalue()


def array_header(**fields):
    stream = io.BytesIO()
    np.lib.format.write_array_header_1_0(stream, {"descr": "<f8", "fortran_order": False, "shape": (1,)} | fields)
    return stream.getvalue()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (lambda: SMALL.read_bytes()[:3000], "cut short"),
        (lambda: b"", "cut short"),
        (lambda: pickle.dumps([1]), "not a bayes_lhd model"),
        (lambda: rewritten("manifest.json", lambda old: b"{}"), "not a bayes_lhd model"),
        (
            lambda: rewritten(
                "manifest.json", lambda old: old.replace(b'"format_version": 1', b'"format_version": 99')
            ),
            "version 99.*newer",
        ),
        (lambda: rewritten("manifest.json", lambda old: old.replace(b'"Runs"', b'"os.system"')), "damaged"),
        (lambda: rewritten("arrays/0.npy", lambda old: array_header(shape=(10**12,))), "claims the shape"),
        (lambda: rewritten("arrays/0.npy", lambda old: array_header(descr="|O")), "holds objects"),
    ],
)
def test_a_bad_file_says_what_is_wrong(tmp_path, content, cause):
    (tmp_path / "model").write_bytes(content())
    with pytest.raises(ValueError, match=cause):
        bl.load(tmp_path / "model")


def test_a_failed_save_leaves_the_old_file_whole(gp, tmp_path, monkeypatch):
    def full_disk(*_, **__):
        raise OSError("No space left on device")

    (tmp_path / "model").write_bytes(b"old")
    monkeypatch.setattr(np.lib.format, "write_array", full_disk)
    with pytest.raises(OSError, match="No space"):
        gp.save(tmp_path / "model")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]
