"""The class of the PyMC models that a fit hands to its user."""

import sys
import traceback
from collections.abc import Mapping
from typing import Any

import pymc as pm
from pymc.pytensorf import PointFunc

from .priors import has_flat_scale

_SAMPLERS = ("pymc.sampling.mcmc", "pymc.sampling.jax", "pymc.smc", "pymc.variational", "nutpie")


class _OfAnyPoint(PointFunc):
    """It leaves aside the untransformed values that `map_point` has too."""

    def __call__(self, state: Mapping[str, Any]) -> Any:
        names = {argument.variable.name for argument in self.f.maker.inputs}
        spare = {name.rsplit("_", 3)[0] for name in state if name.endswith("__")}
        return self.f(**{name: value for name, value in state.items() if name in names or name not in spare})


class FittedModel(pm.Model):
    def compile_fn(self, *arguments: Any, **options: Any) -> Any:
        function = super().compile_fn(*arguments, **options)
        return _OfAnyPoint(function.f) if isinstance(function, PointFunc) else function

    def logp(self, *arguments: Any, **options: Any) -> Any:
        """PyMC has no hook for the start of sampling, so the callers say whether that is the purpose."""
        flat = [variable.name for variable in self.free_RVs if has_flat_scale(variable)]
        callers = (frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_stack(sys._getframe()))
        if flat and any(name.startswith(_SAMPLERS) for name in callers):
            raise ValueError(
                f"The priors of {flat} are flat, so that the MAP is the MLE. The posterior is then improper, and its "
                "draws would run away. Sample proper_model() in place of model."
            )
        return super().logp(*arguments, **options)
