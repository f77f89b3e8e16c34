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
# A draw is then one of so many points within its cell.
_WITHIN_CELL, _GOLDEN = 16, 0.6180339887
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
        """By kernel: the values less the offset, the factors' shapes, and their errors'."""
        parts = self.plain.values - self.factored.offset, self.factored.shapes, self.factored.errors
        return [[part @ spectrum.rotation.T for part in parts] for spectrum in self.spectra]

    @cached_property
    def _typical(self) -> Array:
        """The covariance of the emulator's errors in its factors."""
        return self.factored.scores(self._reference, False)[1].mean(axis=0)

    def _residuals(self, scores: Array, censored: Array | None) -> Array:
        """kernels × points × rotated values."""
        if censored is not None:
            return np.array([censored @ spectrum.rotation.T for spectrum in self.spectra])
        return np.array([target - scores @ shapes for target, shapes, _ in self._rotated])

    def variances(self, kernel: int, scale: Array, sd: Array) -> Array:
        """a + s²·λ. The emulator's own noise is part of N, and is taken to scale with it."""
        a = np.ones(len(sd))
        if self._sd:
            a += (np.square(sd) - self._error.mean()) / self.plain.total_variances(self._error).mean()
        return np.maximum(a, 1e-12)[:, None] + np.outer(np.square(scale), self.spectra[kernel].eigenvalues)

    @cached_property
    def _own(self) -> list[Array]:
        """By kernel, the emulator's typical variances. The sums over the grid take its errors as independent."""
        return [(self._typical @ errors * errors).sum(axis=0) for *_, errors in self._rotated]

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
        """Where each band of eigenvalues starts. By kernel, the cells' precisions in each band, and their constants."""
        n = len(self.plain.values)
        starts = np.unique((_RANK_RATIO ** np.arange(np.log(n + 1) / np.log(_RANK_RATIO))).astype(int)) - 1
        sizes, cells = np.diff(starts, append=n), np.exp(self._grid.middles.T)
        sums = [np.add.reduceat(self.variances(k, *cells) + own, starts, axis=1) for k, own in enumerate(self._own)]
        return starts, (sizes / sums).mT, -np.log(sums / sizes) @ sizes / 2

    def _on_the_grid(self, residuals: Array) -> Array:
        """The rough log joint probability: points × the kernels' cells in turn."""
        starts, precisions, constants = self._bands
        squares = np.add.reduceat(np.square(residuals), starts, axis=2) @ precisions
        logs = (constants + self._grid.log_priors)[:, None] - squares / 2
        return logs.transpose(1, 0, 2).reshape(residuals.shape[1], -1)

    def _exact(self, cell: int, residuals: Array, covariance: Array) -> Array:
        """The log joint probability, by Woodbury's identity."""
        kernel, cell = divmod(cell, len(self._grid.middles))
        variances, errors = self.variances(kernel, *np.exp(self._grid.middles[[cell]].T))[0], self._rotated[kernel][2]
        weighted = residuals[kernel] / variances
        inner, along = (
            np.eye(len(errors)) + covariance @ (errors / variances @ errors.T),
            (weighted @ errors.T)[..., None],
        )
        explained = (along * np.linalg.solve(inner, covariance @ along)).sum(axis=(1, 2))
        squares = np.maximum((residuals[kernel] * weighted).sum(axis=1) - explained, 0)
        log_det = np.log(variances).sum() + np.linalg.slogdet(inner)[1]
        return self._whitening[1] + self._grid.log_priors[cell] - (squares + log_det) / 2

    def _at_moments(self, scores: Array, covariance: Array, censored: Array | None, is_stencil: bool = False) -> Array:
        return self._summed(self._residuals(scores, censored), covariance, is_stencil)

    def _summed(self, residuals: Array, covariance: Array, is_stencil: bool) -> Array:
        """The unknowns are summed over roughly, and that sum is corrected by the exact value in the likeliest cell."""
        joint = self._on_the_grid(residuals)
        logs, best = logsumexp(joint, axis=1), np.resize(joint[: 1 if is_stencil else None].argmax(axis=1), len(joint))
        for cell in np.unique(best).tolist():
            rows = best == cell
            logs[rows] += self._exact(cell, residuals[:, rows], covariance[rows]) - joint[rows, cell]
        return logs

    def _chunks(self, points: Array) -> list[Array]:
        cells = len(self._kernels) * max(len(self.plain.values), len(self._grid.middles))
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
        """Quantiles of their posterior at each point, in the order of the grid: a draw for each uniform level."""
        drawn: list[tuple[int, float, float]] = []
        for rows in self._chunks(points):
            residuals = self._residuals(*self.plain.moments(points[rows], False)[::2])
            chances = softmax(self._on_the_grid(residuals), axis=1)
            drawn += map(self._quantile, residuals.transpose(1, 0, 2), chances, levels[rows])
        return Unknowns(*map(np.array, zip(*drawn, strict=True)))

    def _quantile(self, residuals: Array, chances: Array, level: float) -> tuple[int, float, float]:
        cell, level = _pick(chances, level)
        kernel, cell = divmod(cell, len(self._grid.middles))
        lattice = (np.outer(np.arange(_WITHIN_CELL), [1 / _WITHIN_CELL, _GOLDEN]) + [2**10 * level, 2**20 * level]) % 1
        candidates = np.exp(self._grid.middles[cell] + self._grid.sizes * (lattice - 0.5))
        variances = self.variances(kernel, *candidates.T) + self._own[kernel]
        logs = -(np.square(residuals[kernel]) / variances + np.log(variances)).sum(axis=1) / 2
        scale, sd = candidates[_pick(softmax(logs), level)[0]]
        return kernel, scale, sd

    def typical_sd(self) -> float:
        """The errors' own, at the reference point that fits best. A learned discrepancy takes up the misfit there."""
        best = self._reference[[self.log_likelihood(self._reference, False).argmax()] * 33]
        return float(np.median(self.unknowns_at(best, (np.arange(len(best)) + _GOLDEN) / len(best)).sd))


def _pick(chances: Array, level: float) -> tuple[int, float]:
    """Where the cumulative chance passes the level, and how far through that chance it does."""
    cumulative = np.cumsum(chances)
    at = int(np.searchsorted(cumulative, level := np.clip(level, 1e-12, 1 - 1e-12) * cumulative[-1]))
    return at, float(1 - (cumulative[at] - level) / chances[at])
