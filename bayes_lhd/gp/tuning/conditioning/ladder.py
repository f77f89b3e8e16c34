"""Improving a global basis step by step, while the judge finds that it pays."""

import numpy as np

from ...._runtime.workers import Workers
from ...estimate.evidence import FLOOR
from ...model.parameters import Specification
from ...predict.basis import Basis
from ..hard_runs import widened
from ..trials import POWER, Probes
from .bases import SIZES, larger_sizes, shortened

# An error under this share of y's sd is worth no more time.
NEGLIGIBLE = 2e-5
# Nor is a larger basis, below this much for each run that it has: about a fifth of the floor's sd at 1,500.
_FINEST = FLOOR**0.5 / 7500
# Below this error the floor has had a say in the estimate.
NEAR_THE_FLOOR = 20 * FLOOR**0.5
# A larger basis must cut the loss by this share, and neighbourhoods must beat a basis by it, or beyond doubt.
WORTHWHILE = 0.1


class Ladder:
    """The `best` of the bases tried so far, and its `errors`."""

    def __init__(
        self, first: Basis, probes: Probes, spec: Specification, rng: np.random.Generator, workers: Workers
    ) -> None:
        self._probes, self._spec, self._rng, self._workers = probes, spec, rng, workers
        self.best, self.errors = first, probes.errors_of(first, workers)
        self._rate, self._may_shorten = np.inf, first.fitted is None and not probes.kinds.any()
        if not larger_sizes(first):
            self._try_shorter()

    def climb(self, goal: float) -> None:
        """While more runs pay, and at the last step's rate would bring the mean error down to the `goal`."""
        while self._rate and self.errors.mean() * (len(self.best.rows) / SIZES[-1]) ** self._rate <= goal:
            if not (sizes := larger_sizes(self.best)) or self.errors.mean() < (_FINEST * len(self.best.rows)) ** POWER:
                return
            growth = sizes[0] / len(self.best.rows)
            ratio = self._attempt(widened(self.best, sizes[0], self._rng, self._workers))
            self._rate = -np.log(ratio) / np.log(growth) * (ratio < 1 - WORTHWHILE)
            self._try_shorter()

    def _try_shorter(self) -> None:
        if self._may_shorten and self.errors.mean() < NEAR_THE_FLOOR**POWER:
            self._may_shorten = False
            self._attempt(shortened(self.best, self._spec))

    def _attempt(self, basis: Basis) -> float:
        """Its loss over the best one's."""
        errors = self._probes.errors_of(basis, self._workers)
        ratio = max(float(self._probes.losses(errors, self.errors).mean()), 1e-300)
        if ratio < 1:
            self.best, self.errors = basis, errors
        return ratio
