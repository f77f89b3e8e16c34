"""Saved models. The record names and their fields are the file format: see docs/format.md before changing one."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .. import __version__
from .._runtime.archive import read_archive, write_archive
from .._runtime.files import PathLike
from .._runtime.memory import TooLargeError
from .._runtime.types import Array
from ..bayes.user_kernel import UserKernel
from ..design.subsampling import Subsample
from ..gp.dense import DenseConditioner
from ..gp.kernels import KERNELS, Kernel
from ..gp.local import LocalConditioner
from ..gp.mle import Estimate
from ..gp.neighbours import NeighbourSearch
from ..gp.parameters import Parameters, Specification
from ..gp.penalties import Penalty
from ..gp.posterior import Posterior
from ..gp.runs import Runs
from ..gp.sampling import Chains, SamplerSettings
from ..gp.space import Space
from ..gp.widths import WidthRule
from ..splines.bases import BSplines, TruncatedPowers
from ..splines.expansion import Expansion, Factor
from ..splines.forecast import Forecast
from ..splines.separable import Curves, GappyPosterior, Prior
from ..splines.warps import Warp
from .exact import ExactGP
from .fitted import Fitted
from .inputs import Inputs
from .lhdgp import LHDGP
from .member import MemberFit
from .problem import Problem
from .series import Series, as_times
from .spline import SplineEmulator
from .spline_fit import FittedSpline, ThesisFit

MODELS = {model.__name__: model for model in (LHDGP, ExactGP, SplineEmulator)}
# Loading builds only these, from data.
RECORDS: dict[str, Any] = {
    record.__name__: record
    for record in (
        BSplines, Chains, Curves, DenseConditioner, Estimate, Expansion, Factor, Fitted, FittedSpline, Forecast,
        GappyPosterior, Inputs, LocalConditioner, MemberFit, NeighbourSearch, Parameters, Penalty, Posterior, Prior,
        Problem, Runs, SamplerSettings, Series, Space, Specification, Subsample, ThesisFit, TruncatedPowers,
        UserKernel, Warp, WidthRule,
    )
}  # fmt: skip
_CHECK_POINTS = 3


class _Encoder:
    """Turns a fitted state into JSON. Records and arrays go in tables, so that shared ones are stored once."""

    def __init__(self, own: dict[str, Any]) -> None:
        self.own = own
        self.records: list[dict[str, Any]] = []
        self.arrays: list[Array] = []
        self._seen: dict[int, tuple[Any, dict[str, int]]] = {}

    def encode(self, value: Any) -> Any:
        for name, supplied in self.own.items():
            if value is supplied:
                return {"supplied": name}
        if isinstance(value, np.generic):
            value = value.item()
        if isinstance(value, float) and not np.isfinite(value):
            return {"float": repr(value)}
        if value is None or isinstance(value, str | int | float):
            return value
        if isinstance(value, Kernel):
            return {"kernel": value.name}
        if isinstance(value, np.random.Generator | np.random.RandomState):
            return None  # its state has moved on since the fit
        if isinstance(value, list):
            return [self.encode(item) for item in value]
        if isinstance(value, tuple | range):
            return {"tuple": [self.encode(item) for item in value]}
        if isinstance(value, Mapping):
            return {"dict": {key: self.encode(item) for key, item in value.items()}}
        if isinstance(value, pd.Series | pd.Index) or (isinstance(value, np.ndarray) and value.dtype.kind == "O"):
            return self.encode(value.tolist())
        if id(value) not in self._seen:
            self._seen[id(value)] = value, self._store(value)
        return self._seen[id(value)][1]

    def _store(self, value: Any) -> dict[str, int]:
        if RECORDS.get(type(value).__name__) is type(value):
            fields = {field.name: self.encode(getattr(value, field.name)) for field in dataclasses.fields(value)}
            self.records.append({"type": type(value).__name__, "fields": fields})
            return {"record": len(self.records) - 1}
        self.arrays.append(np.asarray(value))
        return {"array": len(self.arrays) - 1}


def _decode(node: Any, tables: dict[str, Any]) -> Any:
    if isinstance(node, list):
        return [_decode(item, tables) for item in node]
    if not isinstance(node, dict):
        return node
    ((kind, content),) = node.items()
    if kind == "tuple":
        return tuple(_decode(content, tables))
    if kind == "dict":
        return {key: _decode(item, tables) for key, item in content.items()}
    return float(content) if kind == "float" else tables[kind][content]


def _check_values(model: Any) -> Array:
    """What the user's own functions give on a few runs, by which `load` knows them again."""
    state = model._learned
    if not isinstance(state, Fitted):
        return np.empty(0)
    Z, F, _ = state.problem.runs.scaled(slice(_CHECK_POINTS))
    return np.append(F, state.problem.correlation.between(Z, Z, state.members[0].estimate.parameters.lengthscale))


def save_model(model: Any, path: PathLike) -> None:
    state, options = model._learned, model.get_params(deep=False)
    own = {}
    if isinstance(state, Fitted):
        candidates = {
            "kernel": state.kernel_name,
            "trend": state.problem.runs.space.trend,
            "priors": state.problem.priors,
        }
        own = {name: value for name, value in candidates.items() if value and not isinstance(value, str)}
        # Code set after the fit is not part of the model.
        options |= {
            name: value
            for name, value in candidates.items()
            if name in own or callable(options[name]) or name == "priors"
        }
    elif not isinstance(options["knots"], str) and np.size(options["knots"]):
        options["knots"] = as_times(options["knots"]).tolist()
    encoder = _Encoder(own)
    content = {
        "written_by": __version__,
        "model": next(name for name, kind in MODELS.items() if isinstance(model, kind)),
        "needs": list(own),
        "prior_names": sorted(own.get("priors", [])),
        "options": encoder.encode(options),
        "state": encoder.encode(state),
        "check": encoder.encode(_check_values(model)),
    }
    write_archive(path, content | {"records": encoder.records}, encoder.arrays)


def load(
    path: PathLike,
    *,
    kernel: Callable[[Any], Any] | None = None,
    trend: Callable[[Array], Any] | None = None,
    priors: Mapping[str, Any] | None = None,
) -> Any:
    """Open a model written by `model.save`. No code in the file is run.

    A file holds no code either, so a model fitted with your own `kernel`, `trend` or `priors` needs them again.
    """
    manifest, arrays = read_archive(path)
    own = {
        name: value for name, value in {"kernel": kernel, "trend": trend, "priors": priors}.items() if value is not None
    }
    needs = manifest.get("needs", [])
    if missing := [name for name in ("kernel", "trend", "priors") if name in needs and name not in own]:
        arguments = ", ".join(f"{name}=..." for name in missing)
        raise ValueError(
            f"{path} was fitted with your own {' and '.join(missing)}. Pass the same again: load(path, {arguments})."
        )
    if extra := [name for name in own if name not in needs]:
        raise ValueError(f"{path} was not fitted with your own {' or '.join(extra)}, so load cannot use it.")
    if priors is not None and sorted(priors) != manifest.get("prior_names"):
        raise ValueError(f"{path} was fitted with priors on {manifest.get('prior_names')}, not on {sorted(priors)}.")
    tables: dict[str, Any] = {"array": arrays, "record": [], "kernel": KERNELS, "supplied": own}
    try:
        for record in manifest["records"]:
            fields = {name: _decode(node, tables) for name, node in record["fields"].items()}
            tables["record"].append(RECORDS[record["type"]](**fields))
        model = MODELS[manifest["model"]](**_decode(manifest["options"], tables))
        for record in tables["record"]:
            if isinstance(record, LocalConditioner | DenseConditioner):
                record.validate()
        model._adopt(_decode(manifest["state"], tables))
        expected = _decode(manifest["check"], tables)
    except TooLargeError:
        raise
    except (
        AssertionError,
        AttributeError,
        IndexError,
        KeyError,
        RecursionError,
        TypeError,
        ValueError,
    ) as error:
        raise ValueError(f"{path} is damaged: its manifest does not describe a model ({error!r}).") from None
    if kernel is not None or trend is not None:
        functions = " or ".join(name for name in own if name != "priors")
        mismatch = f"The {functions} passed is not the one that {path} was fitted with."
        try:
            found = _check_values(model)
        except ValueError as error:
            raise ValueError(mismatch) from error
        if found.shape != expected.shape or not np.allclose(found, expected, rtol=1e-7, atol=1e-9):
            raise ValueError(mismatch)
    return model
