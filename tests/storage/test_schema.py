import dataclasses
from pathlib import Path

import numpy as np
import pytest

import bayes_lhd as bl
from bayes_lhd.calibration import saving
from bayes_lhd.storage import classes, schema
from bayes_lhd.storage.records import VERSION
from tests.models.saved_models import CALIBRATIONS, FOLDER, KINDS, points, points_outside
from tests.storage.editing import SavedFile
from tests.storage.schema_text import as_text


def test_the_schema_is_the_one_pinned_for_its_version():
    pinned = (FOLDER / f"v{VERSION}_schema.txt").read_text()
    assert as_text() == pinned, "the format changed: see docs/format.md"


def test_the_format_page_gives_the_version():
    assert f"version is {VERSION}." in Path(__file__).parents[2].joinpath("docs/format.md").read_text("utf-8")


def test_every_field_of_every_state_is_saved():
    kinds = classes.CLASSES | saving.CLASSES
    assert set(kinds) == set(schema.RECORDS)
    for name, record in schema.RECORDS.items():
        if name != "Kernel":  # its name stands for its formula
            held = set(
                getattr(kinds[name], "_fields", None) or (field.name for field in dataclasses.fields(kinds[name]))
            )
            assert set(record.model_fields) == held, name


def test_the_kept_files_hold_every_kind_of_record():
    files = [
        SavedFile(FOLDER / f"v{VERSION}_{kind}.blhd") for kind in [*KINDS, *map("calibration_{}".format, CALIBRATIONS)]
    ]
    held = {record["type"] for saved in files for record in saved.manifest["records"]}
    migrated_only = {"Stretch", "EarlierWidths", "WidthRule", "Extrapolation", "GridBound"}
    assert held == set(schema.RECORDS) - migrated_only


@pytest.mark.filterwarnings("ignore:.*far outside")
@pytest.mark.parametrize(
    ("kind", "record", "changes"),
    [
        ("lhdgp", "Parameters", {"jitter": 0.01}),
        ("lhdgp_large", "Parameters", {"jitter": 0.01}),
        ("lhdgp_large", "LocalConditioner", {"member_neighbours": 5}),
        ("lhdgp_large", "LocalConditioner", {"nearest_few": 2}),
        ("ridge", "LocalConditioner", {"fading": 0.9}),
        ("lhdgp_large", "Extrapolation", {"WidthRule.offset": -30.0, "narrowing_ends": 1e-3}),
        ("lhdgp", "WidthRule", {"offset": -30.0, "fading": 0.0}),
        ("lhdgp", "Extrapolation", {"doubt_begins": 0.1}),
        ("lhdgp", "Extrapolation", {"doubt_rate": 3.0}),
        ("lhdgp_large", "Scale", {"least_spread": 1.0}),
        ("regression", "LatentInflation", {"share": 0.0}),
        ("lhdgp", "Limit", {"sd": 0.001}),
        ("lhdgp", "ExtrapolationVariance", {"begins": 0.1}),
        ("lhdgp", "ExtrapolationVariance", {"rate": 3.0}),
        ("lhdgp", "DrawSettings", {"exact_points": 0}),
        ("lhdgp", "DrawSettings", {"same_point": 0.9}),
        ("lhdgp", "DrawSettings", {"exact_points": 0, "pooling_quantile": 1.0}),
        ("lhdgp", "DrawSettings", {"exact_points": 0, "probes": 32}),
        ("ridge", "DrawSettings", {"run_neighbours": 2}),
        ("ridge", "DrawSettings", {"point_neighbours": 1}),
    ],
    ids=str,
)
def test_predictions_take_each_constant_from_the_file(kind, record, changes, tmp_path):
    version = 2 if record in ("Extrapolation", "WidthRule") or kind == "ridge" else VERSION
    saved, results = SavedFile(FOLDER / f"v{version}_{kind}.blhd"), []
    for applied in (dict(list(changes.items())[:-1]), changes):
        for name, value in applied.items():
            owner, _, field = name.rpartition(".")
            for fields in saved.fields(owner or record):
                fields[field] = value
        saved.write(tmp_path / "model")
        model = bl.load(tmp_path / "model")
        results.append(model.sample(np.vstack([points(model), points(model) + 0.01, points_outside(model)]), 3, 0))
    assert np.abs(results[0] - results[1]).max() > 1e-9
