"""The likelihood of the inputs where a discrepancy is learned: least squares, with the weight of a few values.

A GP could pass for almost any change in the inputs, so under its own likelihood they would mean nothing (Tuo & Wu
2015). Here the discrepancy is white noise of unknown size instead, whose likelihood peaks at least squares. A misfit's
values are not independent, so the likelihood is raised to a power that falls as the misfit outgrows the errors.

A scaled GP (Gu & Wang 2018) holds the inputs only if it is so nearly white that its lengths mean nothing.
"""

from functools import cached_property

import numpy as np

from .._runtime.types import Array
from .marginal_likelihood import MarginalLikelihood

# A misfit far beyond the errors counts as so many independent values. Fewer let false modes take over.
_EFFECTIVE_VALUES = 30


class PowerLikelihood(MarginalLikelihood):
    """Its one kernel is diagonal."""

    @cached_property
    def _least_if_exact(self) -> float:
        """An exact simulator's mean log-likelihood, less its sd and about what the prior of s costs."""
        n, errors = len(self.plain.values), self.errors[0]
        log_det = np.linalg.slogdet(np.eye(len(errors)) + self._typical @ errors @ errors.T)[1]
        return float(self._whitening[1] - (log_det + n) / 2 - np.sqrt(n / 2) - 1)

    def _powered(self, logs: Array) -> tuple[Array, Array]:
        """With the power, which is 1 down to an exact simulator's log-likelihood, and far below that tends to m/n."""
        n, shortfall = len(self.plain.values), np.maximum(self._least_if_exact - logs, 0)
        ratio, excess = max(n / _EFFECTIVE_VALUES, 1), np.expm1(2 * shortfall / n)
        return logs + shortfall - n / ratio / 2 * np.log1p(ratio * excess), (1 + excess) / (1 + ratio * excess)

    def _summed(self, residuals: Array, covariance: Array, is_stencil: bool) -> Array:
        """The power would also inflate the emulator's errors, so they are shrunk by as much."""
        logs, powers = self._powered(super()._summed(residuals, covariance, is_stencil))
        if (powers == 1).all():
            return logs
        return self._powered(super()._summed(residuals, covariance * powers[:, None, None], is_stencil))[0]
