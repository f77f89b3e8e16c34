"""From format version 2, whose members shared one kernel, and whose widths were fields of the posterior."""

from typing import Any

from ..records import Record, records_in

_WIDTHS = ("gp_weight", "least_squares", "spread", "rules", "extrapolation", "ruled_by", "widest", "grid_bound")
_ADDED: dict[str, dict[str, Any]] = {
    "MemberFit": {"kernel": None},
    "Inputs": {"relations": (), "two_levels": (), "units": (), "row_keys": None},
    "DenseConditioner": {"fitted_to": ()},
    "Noise": {"new_weight": 0.0},
    "FittedSpline": {"as_given": False, "groups": None},
    "FittedOutputs": {"groups": None},
    "Runs": {"groups": None, "offsets": None, "set_aside": None},
    "Forecast": {"limits": None, "steepness": None, "beyond_seen": None},
}


def upgrade(root: Record) -> None:
    for record in records_in(root):
        if record.type == "Posterior":
            widths = Record("EarlierWidths", {name: record.fields.pop(name) for name in _WIDTHS})
            record.fields |= {"calibration": [widths], "limits": None}
        elif record.type in _ADDED:
            record.fields |= _ADDED[record.type]
        elif record.type == "Fitted":
            record.fields |= {"plan": [], "members_predict": _members_predict(record)}


def _members_predict(fitted: Record) -> bool:
    """Components with a prior on the trend were drawn from a posterior on all the runs, or moved to lie around one."""
    conditioner = fitted["posterior"]["conditioner"]
    components = (conditioner["members"] if conditioner.type == "GlobalConditioner" else conditioner)["components"]
    drawn = components[0]["slope_variance"] is not None
    return not (drawn or fitted["left_out"] or len(components) % len(fitted["members"]))
