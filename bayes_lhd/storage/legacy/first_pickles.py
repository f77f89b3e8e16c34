"""The first release's pickles name its classes by their modules. Those modules are gone, so they are made on demand.

No real module may take one of these paths again.
"""

from importlib.abc import Loader
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

from ..records import Record

_PACKAGE = "bayes_lhd."
# These unpickle as records of format version 1.
_RECORDS = {
    "bayes.user_kernel": ["UserKernel"],
    "gp.dense": ["DenseConditioner"],
    "gp.kernels": ["Kernel"],
    "gp.local": ["LocalConditioner"],
    "gp.mle": ["Estimate"],
    "gp.neighbours": ["NeighbourSearch"],
    "gp.parameters": ["Parameters", "Specification"],
    "gp.penalties": ["Penalty"],
    "gp.posterior": ["Posterior"],
    "gp.runs": ["Runs"],
    "gp.sampling": ["Chains", "SamplerSettings"],
    "gp.space": ["Space"],
    "gp.widths": ["WidthRule"],
    "models.fitted": ["Fitted"],
    "models.inputs": ["Inputs"],
    "models.member": ["Member", "MemberFit"],
    "models.problem": ["Problem"],
    "models.series": ["Series"],
    "models.spline_fit": ["FittedSpline", "ThesisFit"],
    "design.subsampling": ["Subsample"],
    "splines": [],
    "splines.bases": ["BSplines", "TruncatedPowers"],
    "splines.expansion": ["Expansion", "Factor"],
    "splines.forecast": ["Forecast"],
    "splines.separable": ["Curves", "GappyPosterior", "Prior"],
    "splines.warps": ["Warp"],
}
# Cached values that were pickled along with the fields, and the numbers that a kernel's name stands for.
_NOT_FIELDS = {
    "Kernel": {"distance", "stretch", "polynomial", "slope", "shape"},
    "Runs": {"term_spread"},
    "Space": {"term_inputs", "term_positions", "beta_map"},
}
RETIRED_MODULES = {_PACKAGE + path for path in _RECORDS}


class _Unpickled(Record):
    def __setstate__(self, state: dict[str, Any]) -> None:
        self.type = type(self).__name__
        self.fields = {name: value for name, value in state.items() if name not in _NOT_FIELDS.get(self.type, ())}


class _StandIn(Loader):
    def exec_module(self, module: ModuleType) -> None:
        for name in _RECORDS[module.__name__.removeprefix(_PACKAGE)]:
            setattr(module, name, type(name, (_Unpickled,), {"__module__": module.__name__}))


def stand_in(name: str) -> ModuleSpec | None:
    return ModuleSpec(name, _StandIn(), is_package=name.endswith(".splines")) if name in RETIRED_MODULES else None
