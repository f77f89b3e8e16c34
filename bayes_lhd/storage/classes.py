"""Which class each record becomes. A class may be moved or renamed with a change to this file alone."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._runtime.types import Array
from ..bayes.own_kernel import UserKernel
from ..data.fields import Coordinate, Fields, Variable
from ..data.inputs import Inputs
from ..data.relations import Relation
from ..data.series import Series
from ..fitting.states.curves import FittedSpline, ThesisFit
from ..fitting.states.gp import Fitted, MemberFit
from ..fitting.states.outputs import FittedOutputs
from ..fitting.states.problem import Problem
from ..gp.estimate.mle import Estimate
from ..gp.estimate.penalties import Penalty
from ..gp.estimate.sampling import Chains, SamplerSettings
from ..gp.model.kernels import KERNELS, Kernel
from ..gp.model.noise import Noise, NoiseProfile
from ..gp.model.parameters import Parameters, Specification
from ..gp.model.runs import Runs, SetAside
from ..gp.model.space import Space
from ..gp.model.structure import Structure
from ..gp.predict.basis import Basis, GlobalConditioner
from ..gp.predict.dense import DenseConditioner
from ..gp.predict.local import LocalConditioner
from ..gp.predict.neighbours import NeighbourSearch
from ..gp.predict.posterior import Posterior
from ..gp.predict.roots import DrawSettings
from ..gp.predict.transforms import (
    BetweenLevels,
    GroupOffset,
    Interactions,
    Limit,
    NearOutliers,
    NoiseDoubt,
    Scale,
    Tails,
    TrendDoubt,
)
from ..outputs.bases import BSplines, Cells, TruncatedPowers
from ..outputs.expansion import Expansion, Factor
from ..outputs.forecast import Forecast
from ..outputs.separable import Curves, GappyPosterior, Prior
from ..outputs.separate import OwnGP, Separate
from ..outputs.widths import BeyondSeen, Steepness
from ..predictive.limits import Limits
from ..predictive.warps import Warp
from ..subsampling.subsamples import Subsample
from .legacy.grid_bound import GridBound
from .legacy.stretches import Stretch
from .legacy.widths import EarlierWidths, Extrapolation, WidthRule
from .records import DamageError, Record, Supplied
from .schema import LAYOUTS

_CLASSES: dict[str, type] = {
    "BSplines": BSplines,
    "Basis": Basis,
    "BetweenLevels": BetweenLevels,
    "BeyondSeen": BeyondSeen,
    "Cells": Cells,
    "Chains": Chains,
    "Coordinate": Coordinate,
    "Curves": Curves,
    "DenseConditioner": DenseConditioner,
    "DrawSettings": DrawSettings,
    "EarlierWidths": EarlierWidths,
    "Estimate": Estimate,
    "Expansion": Expansion,
    "Extrapolation": Extrapolation,
    "Factor": Factor,
    "Fields": Fields,
    "Fitted": Fitted,
    "FittedOutputs": FittedOutputs,
    "FittedSpline": FittedSpline,
    "Forecast": Forecast,
    "GappyPosterior": GappyPosterior,
    "GlobalConditioner": GlobalConditioner,
    "GridBound": GridBound,
    "GroupOffset": GroupOffset,
    "Inputs": Inputs,
    "Kernel": Kernel,
    "Limit": Limit,
    "Limits": Limits,
    "NearOutliers": NearOutliers,
    "NoiseDoubt": NoiseDoubt,
    "LocalConditioner": LocalConditioner,
    "MemberFit": MemberFit,
    "NeighbourSearch": NeighbourSearch,
    "Noise": Noise,
    "NoiseProfile": NoiseProfile,
    "OwnGP": OwnGP,
    "Parameters": Parameters,
    "Penalty": Penalty,
    "Posterior": Posterior,
    "Prior": Prior,
    "Problem": Problem,
    "Relation": Relation,
    "Runs": Runs,
    "SamplerSettings": SamplerSettings,
    "Scale": Scale,
    "Separate": Separate,
    "Series": Series,
    "SetAside": SetAside,
    "Shape": Structure,
    "Space": Space,
    "Specification": Specification,
    "Steepness": Steepness,
    "Stretch": Stretch,
    "Subsample": Subsample,
    "Tails": Tails,
    "ThesisFit": ThesisFit,
    "Interactions": Interactions,
    "TrendDoubt": TrendDoubt,
    "TruncatedPowers": TruncatedPowers,
    "UserKernel": UserKernel,
    "Variable": Variable,
    "Warp": Warp,
    "WidthRule": WidthRule,
}
# (record, field): the class's attribute, where that has another name.
_ATTRIBUTES: dict[tuple[str, str], str] = {
    ("Kernel", "shape"): "structure",
    ("Shape", "bent"): "warped_inputs",
    ("Shape", "shares"): "anova_weights",
    ("Shape", "scatters"): "latent_sds",
}
# (record, field): the argument of `load` that brings it, where it is the user's own code.
_OWN_CODE = {("UserKernel", "function"): "kernel", ("Space", "trend"): "trend", ("Problem", "priors"): "priors"}


def _attribute(type_: str, field: str) -> str:
    return _ATTRIBUTES.get((type_, field), field)


class Flattener:
    """Objects to plain data. The user's code that it meets on the way gathers in `own`."""

    def __init__(self) -> None:
        self.own: dict[str, Any] = {}
        self._types = {kind: name for name, kind in _CLASSES.items()}
        self._seen: dict[int, tuple[Any, Any]] = {}

    def flatten(self, value: Any) -> Any:
        if isinstance(value, Record) or type(value) in self._types:
            if id(value) not in self._seen:
                self._seen[id(value)] = value, self._record(value)
            return self._seen[id(value)][1]
        if isinstance(value, np.generic):
            return value.item()
        if value is None or isinstance(value, str | int | float):
            return value
        if isinstance(value, np.random.Generator | np.random.RandomState):
            return None  # its state has moved on since the fit
        if isinstance(value, list):
            return [self.flatten(item) for item in value]
        if isinstance(value, tuple | range):
            return tuple(self.flatten(item) for item in value)
        if isinstance(value, Mapping):
            return {key: self.flatten(item) for key, item in value.items()}
        if isinstance(value, pd.Series | pd.Index) or (isinstance(value, np.ndarray) and value.dtype.kind == "O"):
            return self.flatten(value.tolist())
        return self._array(np.asarray(value))

    def _array(self, array: Array) -> Array:
        """An unpickled dtype is only a copy of NumPy's own, and sends `dot` down a path that rounds otherwise."""
        if array.dtype.isbuiltin or array.dtype.kind not in "biuf":
            return array
        return self._seen.setdefault(id(array), (array, array.view(array.dtype.str)))[1]

    def _record(self, value: Any) -> Record:
        if isinstance(value, Record):  # from an old pickle, with objects still inside
            type_, fields = value.type, value.fields
        else:
            type_ = self._types[type(value)]
            fields = {field: getattr(value, _attribute(type_, field)) for field in LAYOUTS[type_].fields}
        return Record(type_, {field: self._field(type_, field, item) for field, item in fields.items()})

    def _field(self, type_: str, field: str, value: Any) -> Any:
        name = _OWN_CODE.get((type_, field))
        if name is None or value is None or isinstance(value, str):
            return self.flatten(value)
        self.own[name] = value
        return Supplied(name)


class Builder:
    """Plain data that conforms to the schema, to objects. Only the classes above are ever built."""

    def __init__(self, own: Mapping[str, Any]) -> None:
        self._own = own
        self._built: dict[int, Any] = {}

    def build(self, value: Any) -> Any:
        if isinstance(value, list | tuple):
            return type(value)(self.build(item) for item in value)
        if isinstance(value, Supplied):
            if value.name not in self._own:
                raise DamageError(f"it uses the user's {value.name}, but does not ask for it")
            return self._own[value.name]
        if not isinstance(value, Record):
            return value
        if id(value) not in self._built:
            self._built[id(value)] = self._object(value)
        return self._built[id(value)]

    def _object(self, record: Record) -> Any:
        if record.type == "Kernel":
            kernel = KERNELS[record["name"]]
            return replace(kernel, structure=self.build(record["shape"])) if record["shape"] else kernel
        fields = {_attribute(record.type, field): self.build(item) for field, item in record.fields.items()}
        return _CLASSES[record.type](**fields)
