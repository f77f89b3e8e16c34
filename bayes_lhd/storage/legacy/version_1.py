"""From format version 1, which left its constants in the code and did not say which members were left out.

It has one kernel with no structure, one level of noise, and no categories or several outputs. Only the curves' factors
have warps, which load as `Stretch` records. Its neighbours do not fade, and its widths go by the distance to a run.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..._runtime.checks import is_integer
from ..._runtime.types import Array
from ..records import Record, records_in, require

TAGS: dict[str, Callable[[Any], Any]] = {"kernel": lambda name: Record("Kernel", {"name": name})}
_EXTRAPOLATION = {"narrowing_ends": 0.5, "doubt_begins": 0.5, "doubt_rate": 1.0}
_DRAWING = {
    "exact_points": 2000,
    "run_neighbours": 64,
    "point_neighbours": 30,
    "probes": 512,
    "same_point": 1e-7,
    "pooling_quantile": 0.25,
}
_JITTER = 1e-12


def upgrade(root: Record) -> None:
    for record in records_in(root):
        if record.type == "Parameters":
            record.fields |= {"jitter": _JITTER, "slope_variance": None}
        elif record.type == "Kernel":
            record.fields["shape"] = None
        elif record.type == "Space":
            record.fields |= {"input_warps": [], "output_warp": None, "n_levels": np.empty(0, int), "flipped": ()}
        elif record.type == "Inputs":
            record.fields |= {"levels": [], "ids": []}
        elif record.type == "Specification":
            record.fields["widths"] = ()
        elif record.type == "Warp":
            record.type = "Stretch"
        elif record.type == "Runs":
            record.fields["noise"] = None
        elif record.type == "DenseConditioner":
            record.fields["kernels"] = []
        elif record.type == "Forecast":
            record.fields["noise_shapes"] = np.empty((0, np.size(record["t"])))
        elif record.type == "WidthRule":
            record.fields["fading"] = 0.0
        elif record.type == "LocalConditioner":
            record.fields |= {"member_neighbours": 32, "nearest_few": 12, "fading": 0.0}
        elif record.type == "NeighbourSearch":
            record.fields["axes"] = None
        elif record.type == "Posterior":
            record.fields["extrapolation"] = Record("Extrapolation", dict(_EXTRAPOLATION))
            record.fields["drawing"] = Record("DrawSettings", dict(_DRAWING))
            record.fields |= {"ruled_by": "distance", "widest": None, "pinned": None, "grid_bound": None}
        elif record.type == "Fitted":
            count, record.fields["estimate"] = record.fields.pop("n_left_out"), None
            require(is_integer(count), "n_left_out is not a whole number")
            record.fields["left_out"] = _left_out(record) if count else []
            require(len(record["left_out"]) == count, "n_left_out does not fit the mixture's components")


def _left_out(fitted: Record) -> list[int]:
    """The members that no component of the mixture came from."""
    members = fitted["members"]
    components = np.array([_row(p) for p in fitted["posterior"]["conditioner"]["components"]])
    by_member = [fit["draws"] if fit["chains"] else np.array([_row(fit["estimate"]["parameters"])]) for fit in members]
    unused = [number for number, rows in enumerate(by_member) if not (rows[0] == components).all(axis=1).any()]
    if len(unused) < len(members):
        return unused
    # The components were moved to lie around a fit to all the runs, and drawn together, so match their pattern.
    n_terms, n_runs = len(fitted["selected"]), len(fitted["problem"]["rows"])
    shrinkage = np.sqrt(np.mean([len(fit["subsample"]["index"]) for fit in members]) / n_runs)
    before, after = _departures(np.vstack(by_member), n_terms), _departures(components, n_terms) / shrinkage
    before[:, n_terms:] = np.clip(before[:, n_terms:], -1, 1)
    used = linear_sum_assignment(np.abs(before[:, None] - after).sum(axis=-1))[0]
    return np.setdiff1d(np.arange(len(members)), used).tolist()


def _row(parameters: Record) -> list[float]:
    return [*parameters["beta"], *parameters["lengthscale"], parameters["sigma2"], parameters["nugget"]]


def _departures(rows: Array, n_terms: int) -> Array:
    """Of β, and of the logarithms of the length scales and σ², from their medians."""
    values = np.hstack([rows[:, :n_terms], np.log(rows[:, n_terms:-1])])
    return values - np.median(values, axis=0)
