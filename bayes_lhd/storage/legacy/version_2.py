"""From format version 2, which had a root for each model, and whose widths were fields of the posterior.

Its members share one kernel, and by default its mixture is not made of them, so `member.predictive` is refused. Its
widths load as one `EarlierWidths` record. It records no units, whole numbers or relations among the inputs, so none are
checked, and its curves come in sorted time.
"""

from typing import Any

import numpy as np

from ..records import Record, records_in

_WIDTHS = ("gp_weight", "least_squares", "spread", "rules", "extrapolation", "ruled_by", "widest", "grid_bound")
_ADDED: dict[str, dict[str, Any]] = {
    "MemberFit": {"kernel": None},
    "Inputs": {"relations": (), "two_levels": (), "units": (), "row_keys": None}
    | {"conditions": (), "whole_numbers": (), "fidelity": None},
    "DenseConditioner": {"fitted_to": ()},
    "Noise": {"new_weight": 0.0},
    "Runs": {"groups": None, "offsets": None, "set_aside": None},
    "Forecast": {"limits": None, "steepness": None, "beyond_seen": None, "known_noise": None},
    "OwnGP": {"input_map": None},
}
_RENAMED_TYPES = {
    "Shape": "Structure",
    "Factor": "OutputGP",
    "OwnGP": "OutputGP",
    "Basis": "InducingPoints",
    "GlobalConditioner": "InducingConditioner",
}
_RENAMED_FIELDS = {
    "Kernel": {"shape": "structure"},
    "Shape": {"bent": "warped_inputs", "shares": "anova_weights", "scatters": "latent_sds"},
    "Factor": {"warp": "input_map"},
    "Separate": {"outputs": "gps"},
    "GlobalConditioner": {"basis": "inducing"},
    "LocalConditioner": {"centre": "full_data"},
    "Parameters": {"slope_variance": "trend_variance"},
    "Space": {"own_intercept": "user_intercept"},
}


def upgrade(root: Record) -> None:
    for record in records_in(root):
        if record.type == "Posterior":
            widths = Record("EarlierWidths", {name: record.fields.pop(name) for name in _WIDTHS})
            record.fields |= {"calibration": [widths], "limits": None}
        elif record.type == "Fitted":
            record.fields |= {"plan": [], "members_predict": _members_predict(record)}
        record.fields |= _ADDED.get(record.type, {})
    for record in records_in(root):
        for old, new in _RENAMED_FIELDS.get(record.type, {}).items():
            record.fields[new] = record.fields.pop(old)
        record.type = _RENAMED_TYPES.get(record.type, record.type)
    root.fields = {"Fitted": _of_value, "FittedSpline": _of_curves, "FittedOutputs": _of_fields}[root.type](root.fields)
    root.type = "FittedEmulator"
    root.fields |= {"forcings": (), "used": None, "failures": None, "level": None, "cheaper": None}


def _members_predict(fitted: Record) -> bool:
    """Components with a prior on the trend were drawn from a posterior on all the runs, or moved to lie around one."""
    conditioner = fitted["posterior"]["conditioner"]
    components = (conditioner["members"] if conditioner.type == "GlobalConditioner" else conditioner)["components"]
    drawn = components[0]["slope_variance"] is not None
    return not (drawn or fitted["left_out"] or len(components) % len(fitted["members"]))


def _of_value(gp: dict[str, Any]) -> dict[str, Any]:
    problem = gp["problem"]
    return {
        "inputs": problem["inputs"],
        "columns": np.unique(problem["runs"]["space"]["columns"]),
        "layout": Record("ValueLayout", {"name": problem["target"]}),
        "ensemble": None,
        "predictor": Record("Single", {"posterior": gp["posterior"]}),
        "gps": [Record("Fitted", gp)],
        "thesis": None,
    }


def _of_curves(root: dict[str, Any]) -> dict[str, Any]:
    series = dict(root.pop("series").fields)
    ensemble = _ensemble(root, series.pop("Y"))
    layout = Record(
        "CurveLayout", series | {"raw_t": root.pop("raw_t"), "window": root.pop("window"), "as_given": False}
    )
    predictor = root.pop("forecast")
    return root | {"layout": layout, "ensemble": ensemble, "predictor": predictor}


def _of_fields(root: dict[str, Any]) -> dict[str, Any]:
    ensemble, layout = _ensemble(root, root.pop("Y")), Record("FieldLayout", {"fields": root.pop("fields")})
    return root | {"layout": layout, "ensemble": ensemble, "thesis": None}


def _ensemble(root: dict[str, Any], Y: Any) -> Record:
    return Record(
        "Ensemble", {"X": root.pop("X"), "Y": Y, "labels": root.pop("run_labels"), "groups": None, "noise": None}
    )
