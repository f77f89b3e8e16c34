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
        return _stretched((X[:, self.columns] - self.low) / self.span, self.strengths)

    def by_inputs(self, X: Array, by_stretched: Array) -> Array:
        """The gradient at X, from that by the stretched inputs."""
        inside, growth = np.clip((X[:, self.columns] - self.low) / self.span, 0, 1), np.expm1(self.strengths)
        gradient = np.zeros(X.shape)
        gradient[:, self.columns] = by_stretched * exprel(self.strengths) / (1 + growth * inside) / self.span
        return gradient


def _stretched(unit: Array, strengths: Array) -> Array:
    safe = np.where(strengths == 0, 1.0, strengths)
    inside, growth = np.clip(unit, 0, 1), np.expm1(safe)
    warped = (np.log1p(growth * inside) + (unit - inside) * growth / (1 + growth * inside)) / safe
    return np.where(strengths == 0, unit, warped)
