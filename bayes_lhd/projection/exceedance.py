"""How well a probability of exceedance is known."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._runtime.types import Array
from ..distributions.weights import priority_sample
from ..emulator.protocol import Emulator, chance_above

# So many joint draws of the emulator are made, at so many of the points that it is unsure of, for so many rows at once.
_DRAWS, _POINTS, _ROWS = 1000, 600, 16
_REPEATS = 20


@dataclass(frozen=True)
class Source:
    """What a projection was drawn from. Its `points` are worth `ess` independent ones."""

    emulator: Emulator
    points: Array
    places: Array | None
    noise: bool
    ess: float

    def exceedance_draws(self, rows: Array, values: Array, rng: np.random.Generator) -> Array:
        """draws × `rows`: the probability of lying above each row's value, for each function that the emulator allows.

        The doubt from the finite number of points comes last, as Jeffreys's posterior.
        """
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # `project` has given them
            blocks = np.array_split(np.arange(len(rows)), -(-len(rows) // _ROWS))
            shares = np.hstack([self._by_function(rows[block], values[block], rng) for block in blocks])
        counts = np.tile(np.clip(shares, 0, 1), (_REPEATS, 1)) * self.ess
        return rng.beta(counts + 0.5, self.ess - counts + 0.5)

    def _by_function(self, rows: Array, values: Array, rng: np.random.Generator) -> Array:
        emulator, axis = self.emulator, self.emulator.output.axis
        t: Any = None if axis is None or self.places is None else axis.index(self.places[rows])
        chances = chance_above(emulator, self.points, values, t, self.noise)
        sds = np.sqrt(chances * (1 - chances))
        if not sds.any():
            return np.tile(chances.mean(axis=0), (_DRAWS, 1))
        unsure, weights = priority_sample((sds / np.maximum(sds.sum(axis=0), 1e-300)).sum(axis=1), _POINTS, rng)
        above = (
            emulator.draws(self.points[unsure], _DRAWS, rng, t, self.noise).reshape(_DRAWS, len(unsure), -1) > values
        )
        departures = np.einsum("dpr,p->dr", above, weights) - weights @ chances[unsure]
        return chances.mean(axis=0) + departures / len(self.points)
