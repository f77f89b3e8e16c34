"""A model's file: its state and options, and the means to know the user's own code again."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, BinaryIO

import numpy as np

from .._runtime.files import PathLike
from .._runtime.memory import require_memory
from .._runtime.types import Array
from ..fitting.states.emulator import FittedEmulator
from .archive import Archive
from .records import Supplied, blaming, require

# Each one's name, and its SHA-256.
DataFiles = list[tuple[str, str]]
_CHECK_POINTS = 3


@dataclass(frozen=True)
class SavedModel:
    """`model` is the estimator's name, and `options` its constructor's arguments."""

    model: str
    options: dict[str, Any]
    state: FittedEmulator
    data_files: DataFiles


def write_model(stream: BinaryIO, saved: SavedModel) -> None:
    from .packing import Packer  # the schema takes a moment to build, and a fit never needs it

    packer = Packer(saved.state)
    entries = {
        "model": saved.model,
        "needs": sorted(packer.user_code),
        "prior_names": sorted(packer.user_code.get("priors", [])),
        "options": {"dict": {name: packer.encode(value) for name, value in saved.options.items()}},
        "check": packer.encode(_check_values(saved.state)),
    }
    if saved.data_files:
        entries["data_files"] = list(map(list, saved.data_files))
    packer.write(stream, entries)


def read_model(archive: Archive, path: PathLike, user_code: Mapping[str, Any]) -> SavedModel:
    """`user_code` holds the kernel, trend and priors that the user passed."""
    from .packing import Unpacker, built
    from .schema import MODELS, Header, conform

    if archive.holds_calibration:
        raise ValueError(f"{path} holds a calibration, and no model. Python opens it with bayes_lhd.load.")
    manifest, arrays = archive
    with blaming(path):
        unpacker = Unpacker(manifest, arrays)
        header = {name: unpacker.entry(name) for name in Header.model_fields if name in manifest}
        conform(Header, header, "manifest")
    _require_what_it_needs(path, header, user_code)
    with blaming(path):
        state, model = built(unpacker.root, user_code), header["model"]
        require(type(state.layout).__name__ == MODELS[model].__name__, "state.layout does not fit the model")
        require(state.ensemble or (state.gps[0].whole is None) != (model == "ExactGP"), "its GP does not fit the model")
        options = {
            name: user_code[value.name] if isinstance(value, Supplied) else value
            for name, value in unpacker.entry("options").items()
        }
    for gp in (gp for level in state.levels for gp in level.gps):
        require_memory(gp.posterior.conditioner.n_floats, "This model's prediction", "Load it on a larger machine.")
    _require_the_same_functions(path, state, header["check"], [name for name in user_code if name != "priors"])
    return SavedModel(model, options, state, list(map(tuple, header.get("data_files", []))))


def _require_what_it_needs(path: PathLike, header: dict[str, Any], user_code: Mapping[str, Any]) -> None:
    if missing := [name for name in ("kernel", "trend", "priors") if name in header["needs"] and name not in user_code]:
        arguments = ", ".join(f"{name}=..." for name in missing)
        raise ValueError(
            f"{path} was fitted with your own {' and '.join(missing)}. "
            f"Python must pass the same again: load(path, {arguments})."
        )
    if extra := [name for name in user_code if name not in header["needs"]]:
        raise ValueError(f"{path} was not fitted with your own {' or '.join(extra)}, so load cannot use it.")
    if "priors" in user_code and sorted(user_code["priors"]) != header["prior_names"]:
        raise ValueError(
            f"{path} was fitted with priors on {header['prior_names']}, not on {sorted(user_code['priors'])}."
        )


def _require_the_same_functions(path: PathLike, state: FittedEmulator, expected: Array, names: list[str]) -> None:
    if not names:
        return
    mismatch = f"The {' or '.join(names)} passed is not the one that {path} was fitted with."
    try:
        values = _check_values(state)
    except (TypeError, ValueError) as error:
        raise ValueError(mismatch) from error
    if values.shape != expected.shape or not np.allclose(values, expected, rtol=1e-7, atol=1e-9):
        raise ValueError(mismatch)


def _check_values(state: FittedEmulator) -> Array:
    """What the trend and the kernel give on a few runs."""
    if state.ensemble:
        return np.empty(0)
    gp = state.gps[0]
    Z, F, *_ = gp.problem.runs.scaled(slice(_CHECK_POINTS))
    return np.append(F, gp.problem.correlation.between(Z, Z, gp.members[0].estimate.parameters.lengthscale))
