"""Between a state's objects and its records. A record's type and fields have the names of its class and attributes."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._runtime.types import Array
from ..bayes.kernel_function import UserKernel
from ..data.conditions import Condition
from ..data.ensemble import Ensemble
from ..data.inputs import Inputs
from ..data.outputs.fields import Coordinate, Fields, Variable
from ..data.outputs.layouts import CurveLayout, FieldLayout, ValueLayout
from ..data.paths import Path, Paths
from ..data.relations import Relation
from ..fitting.states.emulator import Cheaper, FittedEmulator, ThesisFit
from ..fitting.states.gp import Fitted, MemberFit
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
from ..gp.predict.dense import DenseConditioner
from ..gp.predict.inducing import InducingConditioner, InducingPoints
from ..gp.predict.local import LocalConditioner
from ..gp.predict.neighbours import NeighbourSearch
from ..gp.predict.posterior import Posterior
from ..gp.predict.roots import DrawSettings
from ..gp.predict.transforms import (
    BetweenLevels,
    ExtrapolationVariance,
    GroupOffset,
    Interactions,
    LatentInflation,
    Limit,
    NearOutliers,
    Novelty,
    Scale,
    Tails,
)
from ..outputs.bases import BSplines, Cells, TruncatedPowers
from ..outputs.by_time import GPsByTime
from ..outputs.causal import CausalCurves
from ..outputs.expansion import Expansion
from ..outputs.failures import Failures, Ranks
from ..outputs.fidelities import Scaling, Untried
from ..outputs.forcing import Filter, Forcing
from ..outputs.forecast import Forecast
from ..outputs.output_gp import OutputGP
from ..outputs.separable import Curves, GappyPosterior, Prior
from ..outputs.separate import Separate, Single
from ..outputs.several_curves import SeveralCurves
from ..outputs.widths import BeyondSeen, Steepness
from ..predictive.limits import Limits
from ..predictive.warps import Warp
from ..subsampling.subsamples import Subsample
from .legacy import migrations
from .records import DamageError, Record, Supplied
from .schema import RECORDS

_SAVED: tuple[type, ...] = (
    *(Inputs, Relation, Condition, Ensemble, ValueLayout, CurveLayout, FieldLayout, Fields, Variable, Coordinate),
    *(Problem, Runs, SetAside, Space, Warp, Noise, NoiseProfile, Kernel, UserKernel, Structure, Specification, Penalty),
    *(Fitted, MemberFit, Subsample, Estimate, Parameters, SamplerSettings, Chains),
    *(
        Posterior,
        DenseConditioner,
        LocalConditioner,
        InducingConditioner,
        NeighbourSearch,
        InducingPoints,
        DrawSettings,
        Limits,
    ),
    *(
        Scale,
        LatentInflation,
        Tails,
        Interactions,
        BetweenLevels,
        Limit,
        ExtrapolationVariance,
        GroupOffset,
        NearOutliers,
    ),
    *(FittedEmulator, OutputGP, Single, Separate, Forecast, Expansion, Steepness, BeyondSeen),
    *(BSplines, TruncatedPowers, Cells, ThesisFit, Prior, Curves, GappyPosterior),
    *(Paths, Path, Filter, Forcing, Novelty, GPsByTime, CausalCurves, SeveralCurves),
    *(Failures, Ranks, Cheaper, Scaling, Untried),
    *migrations.CLASSES,
)
CLASSES = {kind.__name__: kind for kind in _SAVED}
# (record, field): the argument of `load` that brings it, where it is the user's own code.
_USER_CODE = {("UserKernel", "function"): "kernel", ("Space", "trend"): "trend", ("Problem", "priors"): "priors"}


class Flattener:
    """Objects to plain data. The user's code that it meets on the way gathers in `user_code`."""

    def __init__(self, further: Mapping[str, type] | None = None) -> None:
        self._names = {kind: name for name, kind in {**CLASSES, **(further or {})}.items()}
        self.user_code: dict[str, Any] = {}
        self._seen: dict[int, tuple[Any, Any]] = {}

    def flatten(self, value: Any) -> Any:
        if isinstance(value, Record) or type(value) in self._names:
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
            type_ = self._names[type(value)]
            fields = {field: getattr(value, field) for field in RECORDS[type_].model_fields}
        return Record(type_, {field: self._field(type_, field, item) for field, item in fields.items()})

    def _field(self, type_: str, field: str, value: Any) -> Any:
        name = _USER_CODE.get((type_, field))
        if name is None or value is None or isinstance(value, str):
            return self.flatten(value)
        self.user_code[name] = value
        return Supplied(name)


class Builder:
    """Plain data that conforms to the schema, to objects. Only the listed classes are ever built."""

    def __init__(self, user_code: Mapping[str, Any], further: Mapping[str, type] | None = None) -> None:
        self._user_code, self._classes = user_code, {**CLASSES, **(further or {})}
        self._built: dict[int, Any] = {}

    def build(self, value: Any) -> Any:
        if isinstance(value, list | tuple):
            return type(value)(self.build(item) for item in value)
        if isinstance(value, Supplied):
            if value.name not in self._user_code:
                raise DamageError(f"it uses the user's {value.name}, but does not ask for it")
            return self._user_code[value.name]
        if not isinstance(value, Record):
            return value
        if id(value) not in self._built:
            self._built[id(value)] = self._object(value)
        return self._built[id(value)]

    def _object(self, record: Record) -> Any:
        fields = {field: self.build(item) for field, item in record.fields.items()}
        if record.type == "Kernel":
            kernel = KERNELS[fields["name"]]
            return replace(kernel, structure=fields["structure"]) if fields["structure"] else kernel
        return self._classes[record.type](**fields)
