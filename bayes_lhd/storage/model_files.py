"""A model's file: its state and options, and the means to know the user's own code again."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._runtime.files import PathLike, replacing
from .._runtime.memory import require_memory
from .._runtime.types import Array
from ..fitting.states.curves import FittedSpline
from ..fitting.states.gp import Fitted
from ..fitting.states.outputs import FittedOutputs
from .archive import read_archive
from .packing import Packer, Unpacker, blaming, built
from .records import Supplied, require
from .schema import DATA_FILES, HEADER, ROOTS, conform

State = Fitted | FittedSpline | FittedOutputs
# Each one's name, and its SHA-256.
DataFiles = list[tuple[str, str]]
_CHECK_POINTS = 3


@dataclass(frozen=True)
class SavedModel:
    """`model` is the estimator's name, and `options` its constructor's arguments."""

    model: str
    options: dict[str, Any]
    state: State
    data_files: DataFiles


def write_model(path: PathLike, saved: SavedModel) -> None:
    packer = Packer(saved.state)
    entries = {
        "model": saved.model,
        "needs": sorted(packer.own),
        "prior_names": sorted(packer.own.get("priors", [])),
        "options": {"dict": {name: packer.encode(value) for name, value in saved.options.items()}},
        "check": packer.encode(_check_values(saved.state)),
    }
    if saved.data_files:
        entries["data_files"] = [list(own) for own in saved.data_files]
    with replacing(path) as stream:
        packer.write(stream, entries)


def read_model(path: PathLike, own: Mapping[str, Any]) -> SavedModel:
    """`own` holds the kernel, trend and priors that the user passed."""
    with open(os.path.expanduser(path), "rb") as stream:
        manifest, arrays = read_archive(stream, path)
    with blaming(path):
        unpacker = Unpacker(manifest, arrays)
        header = {name: unpacker.entry(name) for name in HEADER}
        for name, kind in HEADER.items():
            conform(kind, header[name], name)
        conform(DATA_FILES, files := manifest.get("data_files", []), "data_files")
        require(all(len(own) == 2 for own in files), "data_files", "does not pair names with digests")
    _require_what_it_needs(path, header, own)
    with blaming(path):
        state = built(unpacker.root, ROOTS[header["model"]], own)
        if isinstance(state, Fitted):
            require((state.whole is None) != (header["model"] == "ExactGP"), "state.whole", "does not fit the model")
        options = {name: own[v.name] if isinstance(v, Supplied) else v for name, v in unpacker.entry("options").items()}
    posteriors = [gp.posterior for gp in ([state] if isinstance(state, Fitted) else state.gps)]
    for posterior in posteriors:
        require_memory(posterior.conditioner.n_floats, "This model's prediction", "Load it on a larger machine.")
    _require_the_same_functions(path, state, header["check"], [name for name in own if name != "priors"])
    return SavedModel(header["model"], options, state, [tuple(own) for own in files])


def _require_what_it_needs(path: PathLike, header: dict[str, Any], own: Mapping[str, Any]) -> None:
    if missing := [name for name in ("kernel", "trend", "priors") if name in header["needs"] and name not in own]:
        arguments = ", ".join(f"{name}=..." for name in missing)
        raise ValueError(
            f"{path} was fitted with your own {' and '.join(missing)}. Pass the same again: load(path, {arguments})."
        )
    if extra := [name for name in own if name not in header["needs"]]:
        raise ValueError(f"{path} was not fitted with your own {' or '.join(extra)}, so load cannot use it.")
    if "priors" in own and sorted(own["priors"]) != header["prior_names"]:
        raise ValueError(f"{path} was fitted with priors on {header['prior_names']}, not on {sorted(own['priors'])}.")


def _require_the_same_functions(path: PathLike, state: State, expected: Array, names: list[str]) -> None:
    if not names:
        return
    mismatch = f"The {' or '.join(names)} passed is not the one that {path} was fitted with."
    try:
        found = _check_values(state)
    except (TypeError, ValueError) as error:
        raise ValueError(mismatch) from error
    if found.shape != expected.shape or not np.allclose(found, expected, rtol=1e-7, atol=1e-9):
        raise ValueError(mismatch)


def _check_values(state: State) -> Array:
    """What the trend and the kernel give on a few runs."""
    if not isinstance(state, Fitted):
        return np.empty(0)
    Z, F, *_ = state.problem.runs.scaled(slice(_CHECK_POINTS))
    return np.append(F, state.problem.correlation.between(Z, Z, state.members[0].estimate.parameters.lengthscale))
