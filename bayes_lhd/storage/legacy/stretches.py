"""How the first release warped the inputs of a curve's factors."""

from dataclasses import dataclass

import numpy as np
from scipy.special import exprel

from ..._runtime.types import Array


@dataclass(frozen=True)
class Stretch:
    """Takes X[:, columns] to u in [0, 1], then to log(1 + (eˢ − 1)·u)/s; straight on beyond the range.

    A strength s above 0 stretches the low end, and one below 0 the high end.
    """

    columns: Array
    low: Array
    span: Array
    strengths: Array

    def words(self, names: list[str]) -> list[str]:
        return [f"{name} {strength:+g}" for name, strength in zip(names, self.strengths, strict=True) if strength]

    def __call__(self, X: Array) -> Array:
        return _bend((X[:, self.columns] - self.low) / self.span, self.strengths)

    def by_inputs(self, X: Array, slopes: Array) -> Array:
        """Slopes by the stretched inputs at X, as slopes by X."""
        inside, growth = np.clip((X[:, self.columns] - self.low) / self.span, 0, 1), np.expm1(self.strengths)
        found = np.zeros(X.shape)
        found[:, self.columns] = slopes * exprel(self.strengths) / (1 + growth * inside) / self.span
        return found


def _bend(unit: Array, strengths: Array) -> Array:
    safe = np.where(strengths == 0, 1.0, strengths)
    inside, growth = np.clip(unit, 0, 1), np.expm1(safe)
    bent = (np.log1p(growth * inside) + (unit - inside) * growth / (1 + growth * inside)) / safe
    return np.where(strengths == 0, unit, bent)
