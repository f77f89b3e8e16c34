"""Test functions from the computer-experiments literature, written from their formulas."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._runtime.checks import generator, require_count
from .._runtime.types import Array, Seed


@dataclass(frozen=True)
class Simulator:
    """A function of named inputs with their usual ranges. Call it on runs × inputs."""

    name: str
    ranges: dict[str, tuple[float, float]]
    _formula: Callable[..., Array]

    @property
    def names(self) -> list[str]:
        return list(self.ranges)

    def __call__(self, X: ArrayLike) -> Array:
        X = np.asarray(X, dtype=float)
        if X.ndim != 2 or X.shape[1] != len(self.ranges):
            raise ValueError(f"{self.name} takes runs × {len(self.ranges)} inputs {self.names}; got {X.shape}.")
        return self._formula(*X.T)

    def sample(self, n: int, random_state: Seed = None) -> tuple[Array, Array]:
        """n runs (X, y), with X uniform over the usual ranges."""
        require_count("n", n)
        low, high = np.array(list(self.ranges.values())).T
        X = low + (high - low) * generator(random_state).random((n, len(low)))
        return X, self(X)


def _water_flow(rw: Array, r: Array, Tu: Array, Hu: Array, Tl: Array, Hl: Array, L: Array, Kw: Array) -> Array:
    log_ratio = np.log(r / rw)
    return 2 * np.pi * Tu * (Hu - Hl) / (log_ratio * (1 + Tu / Tl) + 2 * L * Tu / (rw**2 * Kw))


def _cycle_time(M: Array, S: Array, V0: Array, k: Array, P0: Array, Ta: Array, T0: Array) -> Array:
    force = P0 * S + 19.62 * M - k * V0 / S
    gas = P0 * V0 * Ta / T0
    volume = S / (2 * k) * (np.sqrt(force**2 + 4 * k * gas) - force)
    return 2 * np.pi * np.sqrt(M / (k + S**2 * gas / volume**2))


def _reach(*inputs: Array) -> Array:
    directions = np.cumsum(inputs[:4], axis=0)
    return np.abs((np.array(inputs[4:]) * np.exp(1j * directions)).sum(axis=0))


borehole = Simulator(
    "borehole",
    {
        "rw": (0.05, 0.15),
        "r": (100, 50_000),
        "Tu": (63_070, 115_600),
        "Hu": (990, 1110),
        "Tl": (63.1, 116),
        "Hl": (700, 820),
        "L": (1120, 1680),
        "Kw": (9855, 12_045),
    },
    _water_flow,
)
piston = Simulator(
    "piston",
    {
        "M": (30, 60),
        "S": (0.005, 0.02),
        "V0": (0.002, 0.01),
        "k": (1000, 5000),
        "P0": (90_000, 110_000),
        "Ta": (290, 296),
        "T0": (340, 360),
    },
    _cycle_time,
)
robot_arm = Simulator(
    "robot_arm",
    {f"theta{i}": (0.0, 2 * np.pi) for i in range(1, 5)} | {f"L{i}": (0.0, 1.0) for i in range(1, 5)},
    _reach,
)
