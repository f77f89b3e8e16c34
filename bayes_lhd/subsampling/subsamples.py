"""Subsamples of whole blocks, and the automatic choice of the blocks."""

from __future__ import annotations  # or `help` spells ArrayLike out

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from .._runtime.checks import generator, require_choice, require_count
from .._runtime.types import Array, Seed
from .._runtime.workers import SERIAL, Workers
from .blocks import Blocks, Subsample, as_runs, column_positions
from .partitions import leave_parts_out
from .samplers import SAMPLERS

TARGET_SIZE = 360
# With more bins than this, the blocks of a few hundred runs stop being clusters.
_MOST_BINS = 12
_THIN_ABOVE = 1.5
_PARALLEL_ABOVE = 200_000


def subsamples(
    X: ArrayLike,
    n_subsamples: int = 10,
    *,
    n_bins: int | None = None,
    block_on: Sequence[int | str] | None = None,
    sampler: str = "lhd",
    random_state: Seed = None,
) -> list[Subsample]:
    """Draw subsamples of the runs by Latin hypercube block sampling.

    With `n_bins`, a subsample is every run in m = `n_bins` blocks, one in each interval of each blocked
    input. Without it, subsamples hold a few hundred runs: blocks that hold more are thinned, and up to
    540 runs are dealt into Latin hypercubes, of which each subsample leaves one out.

    Parameters
    ----------
    X : array-like or DataFrame of shape (n_runs, n_inputs)
        The runs' inputs, as `Blocks` takes them.
    n_subsamples : int, default 10
        How many to draw. It is the papers' U.
    n_bins : int, optional
        The number of intervals for each blocked input. By default it is chosen to suit the number of runs.
    block_on : list of int or str, or "all", optional
        The inputs to cut, by position or by a DataFrame's column names. By default they are drawn anew for each
        subsample, as many as give a good size.
    sampler : {"lhd", "maximin", "random_blocks", "random"}, default "lhd"
        A random Latin hypercube of blocks; of 30 such, the one whose closest blocks are farthest apart; any m blocks;
        or as many single runs as a hypercube holds. Only blocks that hold runs are drawn. Where those make no
        complete hypercube, the one that repeats the fewest intervals is taken.
    random_state : int or numpy.random.Generator, optional
        The same seed gives the same subsamples.

    Returns
    -------
    list of Subsample
        ``n_subsamples`` of them, each with its ``index``, ``n_bins`` and ``block_on``.

    Examples
    --------
    Three of the nine blocks of a 6 × 6 grid hold 12 runs.

    >>> import bayes_lhd as bl
    >>> X = [[i, j] for i in range(6) for j in range(6)]
    >>> drawn = bl.design.subsamples(X, 4, n_bins=3, block_on="all", random_state=0)
    >>> [len(subsample.index) for subsample in drawn]
    [12, 12, 12, 12]
    """
    runs = as_runs(X)
    inputs = None if block_on is None else column_positions(block_on, runs.shape[1], getattr(X, "columns", None))
    return draw_subsamples(
        runs, n_subsamples, n_bins=n_bins, block_on=inputs, sampler=sampler, rng=generator(random_state)
    )


def draw_subsamples(
    X: Array,
    count: int,
    *,
    n_bins: int | None,
    block_on: tuple[int, ...] | None,
    sampler: str,
    rng: np.random.Generator,
    workers: Workers = SERIAL,
    size: int = TARGET_SIZE,
    candidates: Array | None = None,
) -> list[Subsample]:
    """`subsamples` on checked input. Automatic choices block only on `candidates`."""
    require_count("n_subsamples", count)
    require_choice("sampler", sampler, SAMPLERS)
    if n_bins is not None:
        require_count("n_bins", n_bins, also=", or None")
    X = np.asfortranarray(X)
    varying = np.flatnonzero(np.ptp(X, axis=0) > 0)
    varying = varying if candidates is None else np.intersect1d(varying, candidates)
    varying = varying if len(varying) else np.zeros(1, dtype=int)
    if n_bins is None and len(X) <= _THIN_ABOVE * TARGET_SIZE:
        return leave_parts_out(X, count, block_on=block_on or tuple(varying.tolist()), sampler=sampler, rng=rng)
    sampling = _BlockSampling(X, n_bins=n_bins, block_on=block_on, varying=varying, sampler=sampler, size=size)
    tasks = [partial(sampling.draw, child) for child in rng.spawn(count)]
    return (workers if len(X) > _PARALLEL_ABOVE else SERIAL).run(tasks, "Drawing subsamples")


def bins_for(n_runs: int, n_blocked: int, size: int = TARGET_SIZE) -> int:
    """The m for which n/m^(d̄−1) is nearest to `size`."""
    sizes = n_runs / np.arange(1.0, 1000) ** (n_blocked - 1)
    return 1 + int(np.abs(np.log(np.maximum(sizes, 1e-300) / size)).argmin())


@dataclass(frozen=True)
class _BlockSampling:
    X: Array
    n_bins: int | None
    block_on: tuple[int, ...] | None
    varying: Array
    sampler: str
    size: int

    def draw(self, rng: np.random.Generator) -> Subsample:
        n = len(self.X)
        inputs = list(self.block_on or rng.permutation(self.varying))
        if self.n_bins is not None:
            n_blocked = len(inputs) if self.block_on else self._best_cut([self.n_bins], len(inputs))[1]
            blocks = Blocks(self.X, self.n_bins, self.block_on or sorted(inputs[:n_blocked]))
            index = blocks.rows(SAMPLERS[self.sampler](blocks, rng, None))
        else:
            blocks, index = self._a_few_hundred(inputs, rng)
        if self.sampler == "random":
            index = np.sort(rng.choice(n, len(index), replace=False))
        return Subsample(index, blocks.n_bins, blocks.block_on)

    def _best_cut(self, bins: Sequence[int], n_inputs: int) -> tuple[int, int]:
        """The (m, d̄) whose expected size is nearest the target. Too many runs can be thinned; too few cannot."""

        def miss(cut: tuple[int, int]) -> float:
            excess = np.log(len(self.X) / self.size) - (cut[1] - 1) * np.log(cut[0])
            return float(excess if excess > 0 else -1.5 * excess)

        counts = [n_inputs] if self.block_on else range(n_inputs, 0, -1)
        return min(((m, count) for m in bins for count in counts), key=miss)

    def _a_few_hundred(self, inputs: list[int], rng: np.random.Generator) -> tuple[Blocks, Array]:
        m, n_blocked = self._best_cut(range(2, _MOST_BINS + 1), len(inputs))
        if n_blocked == 1:
            m = _MOST_BINS
        while True:
            blocks = Blocks(self.X, m, self.block_on or sorted(inputs[:n_blocked]))
            for _ in range(5):
                chosen = SAMPLERS[self.sampler](blocks, rng, blocks.counts)
                if blocks.counts[chosen].sum() >= self.size / 2:
                    return blocks, self._thin(blocks, chosen, rng)
            if m == 1:
                return blocks, self._thin(blocks, chosen, rng)
            m, n_blocked = (m - 1, n_blocked) if m > 2 or self.block_on or n_blocked == 1 else (m, n_blocked - 1)

    def _thin(self, blocks: Blocks, chosen: Array, rng: np.random.Generator) -> Array:
        """Keep a tight cluster of each full block, for its close pairs, and a spread of the rest."""
        counts = blocks.counts[chosen]
        if counts.sum() <= _THIN_ABOVE * self.size and counts.sum() < len(self.X):
            return blocks.rows(chosen)
        quotas = np.arange(1, self.size + 1)
        quota = quotas[np.minimum(counts, quotas[:, None]).sum(axis=1) <= self.size].max(initial=1)
        spans = np.ptp(self.X, axis=0)[self.varying].clip(min=np.finfo(float).tiny)
        kept = []
        everything = rng.permutation(blocks.rows(chosen))
        for block in chosen:
            rows = everything[blocks.labels[everything] == block]
            points = self.X[np.ix_(rows, self.varying)]
            distance = np.square((points - points[0]) / spans).sum(axis=1)
            cluster = np.argsort(distance, kind="stable")[: quota // 2]
            kept += [rows[cluster], np.delete(rows, cluster)[: quota - len(cluster)]]
        return np.sort(np.concatenate(kept))
