"""The likelihood where the discrepancy's size and lengths, or the errors' sd, are unknown.

The values' covariance is a·N + s²·K + the emulator's own. N is the errors', and K one of a few kernels. Each kernel has
a basis in which both are diagonal, so that any a and s cost no factorisation.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh
from scipy.special import logsumexp, softmax

from .._runtime.types import Array
from ..distributions.marginals import Marginal
from .joint_likelihood import JointLikelihood

# log s and the log sd are summed over a grid, in steps of 1/√n unless that takes more than so many cells in all.
_MOST_CELLS, _LONGEST_STEP = 2**15, 0.3
# A draw is one of so many proposals from the grid, by their exact likelihoods.
_PROPOSALS, GOLDEN = 48, 0.6180339887
# On the grid, eigenvalues whose ranks are within this ratio count as one.
_RANK_RATIO = 1.04
_CHUNK_VALUES = 2**22


class Spectrum(NamedTuple):
    """`rotation` takes N to the identity, and the kernel to the descending `eigenvalues`."""

    rotation: Array
    eigenvalues: Array

    @classmethod
    def of(cls, kernel: Array, whiten: Callable[[Array], Array]) -> "Spectrum":
        values, vectors = eigh(whiten(whiten(kernel).T), driver="evd", check_finite=False)
        return cls(vectors.T[::-1] @ whiten(np.eye(len(kernel))), np.maximum(values[::-1], 0))


class Unknowns(NamedTuple):
    """For each point: the kernel's number, s, and the errors' sd, or 1 where that is known."""

    kernel: Array
    scale: Array
    sd: Array

    def at(self, rows: Array) -> "Unknowns":
        return Unknowns(*(part[rows] for part in self))


class _Grid(NamedTuple):
    """Each cell's `middles`, log s and the log sd, and its log prior probability; and the cells' `sizes`."""

    middles: Array
    log_priors: Array
    sizes: Array


class MarginalLikelihood:
    """`plain` has the errors, at the root mean square of any `sd` prior, and gives the implausibilities.

    Each of the `kernels` makes a matrix. `log_scales` are the ends of log s's uniform prior. `reference` holds points
    at which the emulator's errors are typical.
    """

    def __init__(
        self,
        plain: JointLikelihood,
        error: Array,
        *,
        kernels: Sequence[Callable[[], Array]],
        log_scales: tuple[float, float],
        sd: Marginal | None,
        reference: Array,
    ) -> None:
        self.plain, self.factored, self._log_scales, self._sd = plain, plain.factored, log_scales, sd
        self._error, self._kernels, self._reference = error, kernels, reference

    @cached_property
    def _whitening(self) -> tuple[Callable[[Array], Array], float]:
        """With what the log-likelihood has in common at every point."""
        (whiten, log_det), n = self.plain.whitening(self._error), len(self.plain.values)
        return whiten, -(log_det + n * np.log(2 * np.pi)) / 2

    @cached_property
    def spectra(self) -> list[Spectrum]:
        return [Spectrum.of(kernel(), self._whitening[0]) for kernel in self._kernels]

    @cached_property
    def _rotated(self) -> list[list[Array]]:
        """By kernel: the values less the offset, and the factors' shapes."""
        parts = self.plain.values - self.factored.offset, self.factored.shapes
        return [[part @ spectrum.rotation.T for part in parts] for spectrum in self.spectra]

    @cached_property
    def errors(self) -> Array:
        """The emulator's: kernels × factors × rotated values."""
        return np.array([self.factored.errors @ spectrum.rotation.T for spectrum in self.spectra])

    @cached_property
    def _eigenvalues(self) -> Array:
        return np.array([spectrum.eigenvalues for spectrum in self.spectra])

    @cached_property
    def _typical(self) -> Array:
        """The covariance of the emulator's errors in its factors."""
        covariances = self.factored.scores(self._reference, False)[1]
        sizes = (covariances * (self.errors[0] @ self.errors[0].T)).sum(axis=(1, 2))
        return covariances[np.argsort(sizes)[len(sizes) // 2]]

    def _residuals(self, scores: Array, censored: Array | None) -> Array:
        """kernels × points × rotated values."""
        if censored is not None:
            return np.array([censored @ spectrum.rotation.T for spectrum in self.spectra])
        return np.array([target - scores @ shapes for target, shapes in self._rotated])

    def variances(self, kernel: int | Array, scale: Array, sd: Array) -> Array:
        """a + s²·λ. The emulator's own noise is part of N, and is taken to scale with it."""
        a = np.ones(len(sd))
        if self._sd:
            a += (np.square(sd) - self._error.mean()) / self.plain.total_variances(self._error).mean()
        return np.maximum(a, 1e-12)[:, None] + np.square(scale)[:, None] * self._eigenvalues[kernel]

    @cached_property
    def _grid(self) -> _Grid:
        log_sds = np.log(self._sd.quantile((np.arange(2**14) + 0.5) / 2**14)) if self._sd else np.zeros(1)
        spans = np.array([np.ptp(self._log_scales), np.ptp(log_sds)])
        cheapest = (spans[spans > 0].prod() * len(self._kernels) / _MOST_CELLS) ** (
            1 / max(int(np.count_nonzero(spans)), 1)
        )
        step = min(max(len(self.plain.values) ** -0.5, cheapest), _LONGEST_STEP)
        counts = np.maximum(np.ceil(spans / step), 1).astype(int)
        sizes, chances = spans / counts, np.histogram(log_sds, counts[1])[0] / len(log_sds)
        cells = np.argwhere(np.tile(chances, (counts[0], 1)))
        middles = [self._log_scales[0], log_sds.min()] + sizes * (cells + 0.5)
        return _Grid(middles, np.log(chances[cells[:, 1]] / counts[0] / len(self._kernels)), sizes)

    @cached_property
    def _bands(self) -> tuple[Array, Array, Array]:
        """Where each band of eigenvalues starts. By guess and kernel, the cells' precisions there, and their constants.

        The emulator's errors are not diagonal, and vary by point. One guess leaves them out, and the other takes them
        as typical and independent.
        """
        n, typical = len(self.plain.values), (self._typical @ self.errors * self.errors).sum(axis=1)
        starts = np.unique((_RANK_RATIO ** np.arange(np.log(n + 1) / np.log(_RANK_RATIO))).astype(int)) - 1
        sizes, cells = np.diff(starts, append=n), np.exp(self._grid.middles.T)
        sums = np.array([np.add.reduceat(self.variances(k, *cells), starts, axis=1) for k in range(len(typical))])
        sums = np.array([sums, sums + np.add.reduceat(typical, starts, axis=1)[:, None]])
        return starts, (sizes / sums).mT, -np.log(sums / sizes) @ sizes / 2

    def _on_the_grid(self, residuals: Array) -> Array:
        """The rough log joint probability: guesses × points × the kernels' cells in turn."""
        starts, precisions, constants = self._bands
        squares = np.add.reduceat(np.square(residuals), starts, axis=2) @ precisions
        logs = (constants + self._grid.log_priors)[:, :, None] - squares / 2
        return logs.transpose(0, 2, 1, 3).reshape(len(logs), residuals.shape[1], -1)

    def _exact(self, residuals: Array, variances: Array, errors: Array, covariance: Array) -> Array:
        """The log-likelihood, by Woodbury's identity. Each argument is for all the rows, or has an entry for each."""
        weighted = residuals / variances
        inner = np.eye(errors.shape[-2]) + covariance @ (errors / variances[:, None] @ errors.mT)
        along = errors @ weighted[..., None]
        explained = (along * np.linalg.solve(inner, covariance @ along)).sum(axis=(1, 2))
        squares = np.maximum((residuals * weighted).sum(axis=1) - explained, 0)
        return self._whitening[1] - (squares + np.log(variances).sum(axis=1) + np.linalg.slogdet(inner)[1]) / 2

    def _at_moments(self, scores: Array, covariance: Array, censored: Array | None, is_stencil: bool = False) -> Array:
        return self._summed(self._residuals(scores, censored), covariance, is_stencil)

    def _summed(self, residuals: Array, covariance: Array, is_stencil: bool) -> Array:
        """The unknowns are summed over roughly, and that sum is corrected by the exact value in the likeliest cell."""
        joint, grid = self._on_the_grid(residuals), self._grid
        best = np.broadcast_to(joint[:, : 1 if is_stencil else None].argmax(axis=2), joint.shape[:2])
        logs = logsumexp(joint, axis=2) - np.take_along_axis(joint, best[..., None], axis=2)[..., 0]
        for number in np.unique(best).tolist():
            (kernel, cell), rows = divmod(number, len(grid.middles)), (best == number).any(axis=0)
            variances = self.variances(kernel, *np.exp(grid.middles[[cell]].T))
            exact = self._exact(residuals[kernel, rows], variances, self.errors[kernel], covariance[rows])
            logs[:, rows] += (best[:, rows] == number) * (exact + grid.log_priors[cell])
        return logs.max(axis=0)

    def _chunks(self, points: Array) -> list[Array]:
        cells = len(self._kernels) * max(len(self.plain.values), 2 * len(self._grid.middles))
        each = max(cells, len(self.factored.errors) * max(len(self.factored.errors), len(self.plain.values) // 8))
        return np.array_split(np.arange(len(points)), min(1 + len(points) * each // _CHUNK_VALUES, len(points)))

    def log_likelihood(self, X: Array, is_stencil: bool) -> Array:
        parts = [X] if is_stencil else (X[rows] for rows in self._chunks(X))
        return np.concatenate([self._at_moments(*self.plain.moments(part, is_stencil), is_stencil) for part in parts])

    def evaluate(self, points: Array) -> tuple[Array, Array]:
        self.plain.emulator.check(points, self.plain.t)
        moments = (self.plain.moments(points[rows], False) for rows in self._chunks(points))
        logs, distances = zip(*((self._at_moments(*m), self.plain.at_moments(*m)[1]) for m in moments), strict=True)
        return np.concatenate(logs), np.concatenate(distances)

    def unknowns_at(self, points: Array, levels: Array) -> Unknowns:
        """For each point and its uniform level, a draw from their posterior there."""
        drawn: list[tuple[int, float, float]] = []
        for rows in self._chunks(points):
            scores, covariance, censored = self.plain.moments(points[rows], False)
            chances = softmax(self._on_the_grid(residuals := self._residuals(scores, censored)), axis=2).mean(axis=0)
            drawn += map(self._draw, residuals.transpose(1, 0, 2), covariance, chances, levels[rows])
        return Unknowns(*map(np.array, zip(*drawn, strict=True)))

    def _draw(self, residuals: Array, covariance: Array, chances: Array, level: float) -> tuple[int, float, float]:
        """By importance resampling. The level's later digits shift the lattice of proposals."""
        lattice = np.outer(np.arange(_PROPOSALS), [1 / _PROPOSALS, GOLDEN, np.sqrt(2)])
        lattice = (lattice + np.multiply(level, [2**10, 2**17, 2**24])) % 1
        kernels, cells = np.divmod(numbers := _quantiles(chances, lattice[:, 0]), len(self._grid.middles))
        proposals = np.exp(self._grid.middles[cells] + self._grid.sizes * (lattice[:, 1:] - 0.5))
        logs = self._exact(residuals[kernels], self.variances(kernels, *proposals.T), self.errors[kernels], covariance)
        chosen = _quantiles(softmax(logs + self._grid.log_priors[cells] - np.log(chances[numbers])), level)
        return int(kernels[chosen]), proposals[chosen, 0], proposals[chosen, 1]

    def typical_sd(self) -> float:
        """The errors' own, at the reference point that fits best. A learned discrepancy takes up the misfit there."""
        best = self._reference[[self.log_likelihood(self._reference, False).argmax()] * 33]
        return float(np.median(self.unknowns_at(best, (np.arange(len(best)) + GOLDEN) / len(best)).sd))


def _quantiles(chances: Array, levels: Array | float) -> Array:
    cumulative = np.cumsum(chances)
    return np.searchsorted(cumulative, np.clip(np.asarray(levels), 1e-12, 1 - 1e-12) * cumulative[-1])
