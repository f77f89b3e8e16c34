"""Monotone maps of the inputs, for outputs that change faster at one end of a range."""

from dataclasses import dataclass

import numpy as np

from ..._runtime.types import Array


@dataclass(frozen=True)
class Warp:
    """Takes X[:, columns] to u in [0, 1], then to log(1 + (eˢ − 1)·u)/s; straight on beyond the range.

    A strength s above 0 stretches the low end, and one below 0 the high end.
    """

    columns: Array
    low: Array
    span: Array
    strengths: Array

    @classmethod
    def none(cls, X: Array, columns: Array) -> "Warp":
        return cls(columns, X.min(axis=0)[columns], np.ptp(X, axis=0)[columns], np.zeros(len(columns)))

    def __call__(self, X: Array) -> Array:
        return bend((X[:, self.columns] - self.low) / self.span, self.strengths)


def bend(unit: Array, strengths: Array) -> Array:
    safe = np.where(strengths == 0, 1.0, strengths)
    inside, growth = np.clip(unit, 0, 1), np.expm1(safe)
    bent = (np.log1p(growth * inside) + (unit - inside) * growth / (1 + growth * inside)) / safe
    return np.where(strengths == 0, unit, bent)
