"""Fast Gaussian-process emulators with honest intervals, from Latin hypercube subsamples."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from ._runtime.version import __version__ as __version__

if _TYPE_CHECKING:
    from . import datasets, design, diagnostics, facts, plots, sensitivity
    from .calibration import calibrate
    from .io.ensembles import read_ensemble
    from .io.tables import read_table
    from .loading import load
    from .models.exact import ExactGP
    from .models.lhdgp import LHDGP
    from .models.multi_output import MultiOutputEmulator
    from .models.spline import SplineEmulator
    from .predictive import Predictive
    from .projection import project

__all__ = [
    "LHDGP",
    "ExactGP",
    "MultiOutputEmulator",
    "Predictive",
    "SplineEmulator",
    "calibrate",
    "datasets",
    "design",
    "diagnostics",
    "facts",
    "load",
    "plots",
    "project",
    "read_ensemble",
    "read_table",
    "sensitivity",
]

# Each name is imported on first use, so that `bayes-lhd --help` answers at once.
_HOMES = {
    "LHDGP": "models.lhdgp",
    "ExactGP": "models.exact",
    "MultiOutputEmulator": "models.multi_output",
    "Predictive": "predictive",
    "SplineEmulator": "models.spline",
    "calibrate": "calibration",
    "load": "loading",
    "project": "projection",
    "read_ensemble": "io.ensembles",
    "read_table": "io.tables",
}

if not _TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'bayes_lhd' has no attribute {name!r}")
        module = _import_module(f".{_HOMES.get(name, name)}", __name__)
        globals()[name] = getattr(module, name) if name in _HOMES else module
        return globals()[name]

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
