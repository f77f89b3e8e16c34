"""The first release's pickles name its classes by their modules. Those modules are gone, so they are made on demand.

No real module may take one of these paths again. Nothing heavy is imported here, since the package imports this.
"""

import sys
from importlib import import_module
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
    "models.member": ["MemberFit"],
    "models.problem": ["Problem"],
    "models.series": ["Series"],
    "models.spline_fit": ["FittedSpline", "ThesisFit"],
    "splines": [],
    "splines.bases": ["BSplines", "TruncatedPowers"],
    "splines.expansion": ["Expansion", "Factor"],
    "splines.forecast": ["Forecast"],
    "splines.separable": ["Curves", "GappyPosterior", "Prior"],
    "splines.warps": ["Warp"],
}
# Users hold these themselves, so they unpickle as the present classes.
_MOVED = {
    "design.blocks": {"Blocks": "subsampling.blocks"},
    "design.subsampling": {"Subsample": "subsampling.subsamples"},
    "models.member": {"Member": "models.members"},
}
# Cached values that were pickled along with the fields, and the numbers that a kernel's name stands for.
_NOT_FIELDS = {
    "Kernel": {"distance", "stretch", "polynomial", "slope", "shape"},
    "Runs": {"term_spread"},
    "Space": {"term_inputs", "term_positions", "beta_map"},
}
RETIRED_MODULES = {_PACKAGE + path for path in (*_RECORDS, *_MOVED)}


class _Unpickled(Record):
    def __setstate__(self, state: dict[str, Any]) -> None:
        self.type = type(self).__name__
        self.fields = {name: value for name, value in state.items() if name not in _NOT_FIELDS.get(self.type, ())}


class _Finder:
    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        loader: Any = self
        return ModuleSpec(name, loader, is_package=name.endswith(".splines")) if name in RETIRED_MODULES else None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        path = module.__name__.removeprefix(_PACKAGE)
        for name in _RECORDS.get(path, []):
            setattr(module, name, type(name, (_Unpickled,), {"__module__": module.__name__}))
        for name, home in _MOVED.get(path, {}).items():
            setattr(module, name, getattr(import_module(_PACKAGE + home), name))


def install() -> None:
    sys.meta_path.append(_Finder())
