import copy
import pickle
import pickletools
import subprocess
import sys

import joblib
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayes_lhd as bl
from tests.models.saved_models import predictions
from tests.support import KERNELS, curves, square


@pytest.mark.slow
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


@settings(derandomize=True, deadline=None, database=None, max_examples=20)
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


def test_the_users_own_code_is_passed_again(tmp_path):
    import pymc as pm

    code = {
        "kernel": lambda ls: pm.gp.cov.Matern32(2, ls=ls),
        "trend": np.square,
        "priors": {"sigma2": pm.HalfNormal.dist(2)},
    }
    model = bl.ExactGP(**code).fit(*square(25, 0.1))
    model.save(path := tmp_path / "model")
    np.testing.assert_array_equal(predictions(bl.load(path, **code)), predictions(model))
    with pytest.raises(ValueError, match="your own kernel and priors"):
        bl.load(path, trend=np.square)
    with pytest.raises(ValueError, match="not the one"):
        bl.load(path, **(code | {"trend": np.sqrt}))


def test_a_failed_save_leaves_the_old_file_whole(gp, tmp_path, monkeypatch):
    def full_disk(*_, **__):
        raise OSError("No space left on device")

    (tmp_path / "model").write_bytes(b"old")
    monkeypatch.setattr(np.lib.format, "write_array", full_disk)
    with pytest.raises(OSError, match="No space"):
        gp.save(tmp_path / "model")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]


def test_a_pickle_holds_the_saved_format_and_names_no_inner_class(gp, ice):
    for model in (gp, ice):
        content = pickle.dumps(model)
        texts = {text for _, text, _ in pickletools.genops(content) if isinstance(text, str)}
        modules = {text.removeprefix("bayes_lhd.") for text in texts if text.startswith("bayes_lhd.")}
        assert modules <= {"models.lhdgp", "models.spline", "storage.pickling"}
        assert b"format_version" in content


class Labelled(bl.ExactGP):
    def __init__(self, *, label="", random_state=None):
        super().__init__(kernel="matern32", random_state=random_state)
        self.label = label


def test_copies_keep_a_subclass_its_attributes_and_options_set_after_the_fit(tmp_path):
    model = Labelled(label="pump", random_state=np.random.default_rng(0)).fit(*square(20, 0.1))
    model.note, model.n_jobs = "checked", 1
    joblib.dump(model, tmp_path / "model")
    for other in (copy.copy(model), copy.deepcopy(model), joblib.load(tmp_path / "model", mmap_mode="r")):
        assert (type(other), other.label, other.note, other.n_jobs) == (Labelled, "pump", "checked", 1)
        assert other.member_ is other.members_[0] and isinstance(other.random_state, np.random.Generator)
        np.testing.assert_array_equal(predictions(other), predictions(model))


def test_a_refit_leaves_nothing_of_the_earlier_fit():
    X, Y, t = curves(8, 8)
    emulator = bl.SplineEmulator.published([], 1, B0=np.ones(4), noise=0.01).fit(
        pd.DataFrame(X, columns=list("abc")), Y, t
    )
    emulator = pickle.loads(pickle.dumps(emulator)).set_params(form="rotated", B0=None, noise=None).fit(X, Y, t)
    assert not hasattr(emulator, "b0_") and not hasattr(emulator, "feature_names_in_")
