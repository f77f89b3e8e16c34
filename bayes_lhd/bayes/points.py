"""A PyMC model's points, which hold transformed values, and the values of its named variables."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pytensor
from pytensor.compile.mode import Mode

from .._runtime.types import Array


def quick_function(inputs: list[Any], outputs: Any) -> Callable[..., Any]:
    """A graph run by NumPy, with no wait for a compiler.

    Rewrites are off, since they merge products into forms that fall back on Python loops.
    """
    return pytensor.function(inputs, outputs, mode=Mode(linker="py", optimizer="merge"), on_unused_input="ignore")


class PointMap:
    """Converts between the two."""

    def __init__(self, model: Any) -> None:
        self.model = model

    @cached_property
    def _forward(self) -> Any:
        model, inputs, outputs = self.model, [], []
        for variable in model.free_RVs:
            value, transform = variable.type(), model.rvs_to_transforms[variable]
            inputs.append(value)
            outputs.append(transform.forward(value, *variable.owner.inputs) if transform else value + 0)
        return quick_function(inputs, outputs)

    @cached_property
    def _backward(self) -> Any:
        return quick_function(self._value_variables, self.model.replace_rvs_by_values(self.model.free_RVs))

    @property
    def _value_variables(self) -> list[Any]:
        return [self.model.rvs_to_values[variable] for variable in self.model.free_RVs]

    def point_of(self, values: Mapping[str, Any]) -> dict[str, Array]:
        given = (np.asarray(values[self.model.name_of(rv.name)], dtype=rv.dtype) for rv in self.model.free_RVs)
        with np.errstate(all="ignore"):  # outside a bounded prior's support the point is NaN, which callers test
            transformed = self._forward(*given)
        return {
            variable.name: np.array(value) for variable, value in zip(self._value_variables, transformed, strict=True)
        }

    def full_point(self, values: Mapping[str, Any]) -> dict[str, Array]:
        """With the untransformed values too, as `pm.find_MAP` gives it."""
        untransformed = {
            rv.name: np.array(values[self.model.name_of(rv.name)], dtype=float) for rv in self.model.free_RVs
        }
        return self.point_of(values) | untransformed if untransformed else {}

    def values_at(self, point: Mapping[str, Array]) -> dict[str, Array]:
        values = self._backward(*(point[variable.name] for variable in self._value_variables))
        return {
            self.model.name_of(variable.name): np.array(value)
            for variable, value in zip(self.model.free_RVs, values, strict=True)
        }
