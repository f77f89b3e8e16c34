import io
import pickle
import warnings
import zipfile
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayes_lhd as bl
from bayes_lhd.storage.records import VERSION
from tests.models.saved_models import FILES, FOLDER, draws, own_code, predictions
from tests.storage.editing import SavedFile

SMALL = FOLDER / "v1_lhdgp.blhd"
# Between them, these hold most kinds of record, and are quick to load.
VARIED = [
    "ridge",
    "shaped",
    "learned_noise",
    "exact_bootstrap",
    "exact_nuts",
    "published",
    "thesis_gaps",
    "thesis",
    "categories",
]
# Where null means something.
OPTIONAL = {"Inputs.row_keys",
    "Parameters.slope_variance", "Runs.noise", "Noise.profile",
    "Specification.nugget", "Penalty.alpha", "Problem.penalty", "Problem.priors", "Estimate.alpha",
    "DenseConditioner.rows", "LocalConditioner.centre", "Kernel.shape", "EarlierWidths.widest",
    "Space.output_warp", "Factor.warp", "Posterior.pinned", "Fitted.estimate", "NeighbourSearch.axes", "Basis.fitted",
    "EarlierWidths.grid_bound", "Posterior.widest", "Posterior.grid_bound", "MemberFit.kernel",
    "Runs.groups", "Runs.offsets", "Runs.set_aside", "SetAside.groups", "Posterior.limits", "Forecast.limits",
    "Forecast.steepness", "Forecast.beyond_seen", "Ensemble.groups",
    "Ensemble.noise", "Forecast.known_noise", "Kernel.structure",
    "Parameters.trend_variance", "LocalConditioner.full_data", "InducingPoints.fitted",
    "GPsByTime.trials", "CausalCurves.limits", "FittedEmulator.used", "FittedEmulator.failures",
    "FittedEmulator.cheaper", "Scaling.limits",
}  # fmt: skip


@settings(derandomize=True, deadline=None, database=None, max_examples=200)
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


def refused_or_whole(saved, path, kind):
    """Whether `load` refuses the file. If it does not, the model must work."""
    saved.write(path)
    try:
        model = bl.load(path, **own_code(kind))
    except ValueError as error:
        assert f"{path} is damaged" in str(error)
        return True
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*far outside")
        assert np.isfinite(predictions(model)).all() and np.isfinite(draws(model)).all()
        assert len(repr(model.summary())) > 0
    return False


def spoilt(array):
    yield from (np.delete(array, 0, axis) for axis in range(array.ndim))
    if array.dtype.kind == "f":
        yield array + np.inf
    if array.dtype.kind == "i":
        yield from (array + 10**6, -1 - array)


def is_quick(version, kind):
    return kind in VARIED and (version == VERSION or kind == "exact_nuts")


def cases():
    for version, kind in FILES:
        if new_types()[version, kind]:
            yield pytest.param(version, kind, marks=[] if is_quick(version, kind) else [pytest.mark.slow])


@cache
def new_types():
    """By file, the records that no earlier one has in that form: in that model, and with those fields in use."""
    seen, types = set(), {}
    for version, kind in sorted(FILES, key=lambda file: not is_quick(*file)):
        saved = SavedFile(FOLDER / f"v{version}_{kind}.blhd")
        forms = {
            (type_, version, saved.manifest["model"], *(saved.form_of(value) for value in fields.values()))
            for type_, fields in saved.one_record_of_each_type()
        }
        types[version, kind], seen = {form[0] for form in forms - seen}, seen | forms
    return types


def records_to_spoil(saved, version, kind):
    return [(type_, fields) for type_, fields in saved.one_record_of_each_type() if type_ in new_types()[version, kind]]


@pytest.mark.parametrize(("version", "kind"), list(cases()))
def test_a_null_or_missing_field_is_refused_on_loading(version, kind, tmp_path):
    saved, accepted = SavedFile(FOLDER / f"v{version}_{kind}.blhd"), set()
    for type_, fields in records_to_spoil(saved, version, kind):
        for name, value in dict(fields).items():
            fields[name] = None
            if value is not None and not refused_or_whole(saved, tmp_path / "model", kind):
                accepted.add(f"{type_}.{name}")
            del fields[name]
            assert refused_or_whole(saved, tmp_path / "model", kind), (type_, name)
            fields[name] = value
    assert accepted <= OPTIONAL


@pytest.mark.parametrize(("version", "kind"), list(cases()))
def test_an_array_of_another_size_or_with_impossible_values_is_refused_on_loading(version, kind, tmp_path):
    saved, accepted = SavedFile(FOLDER / f"v{version}_{kind}.blhd"), set()
    for type_, fields in records_to_spoil(saved, version, kind):
        for name, value in dict(fields).items():
            if isinstance(value, dict) and "array" in value and saved.arrays[value["array"]].size:
                array = saved.arrays[value["array"]]
                for other in spoilt(array):
                    fields[name] = {"array": len(saved.arrays)}  # another field may share the array
                    saved.arrays.append(other)
                    if not refused_or_whole(saved, tmp_path / "model", kind):
                        accepted.add(f"{type_}.{name}")
                    saved.arrays.pop()
                fields[name] = value
    # No other field says how long these are, and any number is a label.
    free = {
        "Subsample.index",
        "Forecast.tails",
        "Forecast.noise_shapes",
    }
    free |= {f"{record}.{name}" for record in ("InducingPoints", "Basis") for name in ("rows", "fitted")}
    free |= {f"{root}.columns" for root in ("FittedEmulator", "FittedSpline", "FittedOutputs")}
    free |= {f"{record}.{name}" for record in ("Structure", "Shape") for name in ("directions", "outputs")}
    free |= {"Structure.latent_sds", "Shape.scatters", "Coordinate.stored", "Relation.coefficients", "Inputs.row_keys"}
    free |= {"Runs.groups", "SetAside.groups", "Ensemble.groups", "GPsByTime.trials", "NearOutliers.neighbours"}
    free |= {"Condition.off", "Untried.absent", "Untried.high", "Failures.X", "Ranks.quantiles", "FittedEmulator.used"}
    labels = {"Ensemble.labels", "Paths.labels", "FittedSpline.run_labels", "FittedOutputs.run_labels"}
    open_ends = {"Limits.ceiling", "BeyondSeen.high"}
    assert accepted <= free | labels | open_ends


@pytest.mark.parametrize(
    "entry", ["model", "needs", "prior_names", "options", "state", "records", "check", "written_by"]
)
def test_a_null_in_the_manifest_is_refused(entry, tmp_path):
    saved = SavedFile(SMALL)
    saved.manifest[entry] = None
    assert refused_or_whole(saved, tmp_path / "model", "lhdgp")


def test_a_mixture_that_lacks_a_members_component_is_refused(tmp_path):
    saved = SavedFile(FOLDER / "v1_lhdgp.blhd")
    saved.fields("DenseConditioner")[0]["components"].pop()
    saved.write(tmp_path / "model")
    with pytest.raises(ValueError, match="fewer components than its 3 member"):
        bl.load(tmp_path / "model")


def test_the_error_names_the_fields_that_disagree(tmp_path):
    saved = SavedFile(SMALL)
    number = saved.fields("Runs")[0]["y"]["array"]
    saved.arrays[number] = saved.arrays[number][:-1]
    saved.write(tmp_path / "model")
    with pytest.raises(ValueError, match=r"state\.gps\.0\.problem\.runs\.y implies 39 runs, but X implies 40"):
        bl.load(tmp_path / "model")
