"""The cut of the input space into blocks."""

from __future__ import annotations  # or `help` spells ArrayLike out

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._runtime.checks import is_integer, require_count
from .._runtime.messages import option
from .._runtime.types import Array

# A grid level on an edge goes up, whichever way its units happen to round.
_EDGE_TOLERANCE = 1e-9


@dataclass(frozen=True)
class Subsample:
    """Some runs, and the blocks that they were drawn from. `subsamples` returns these.

    Attributes
    ----------
    index : ndarray of shape (n_drawn,)
        The rows of X, as positions in increasing order.
    n_bins : int
        The number of intervals that each blocked input was cut into.
    block_on : tuple of int
        The positions of the blocked inputs.

    Examples
    --------
    >>> import bayes_lhd as bl
    >>> X = [[i, j] for i in range(6) for j in range(6)]
    >>> (subsample,) = bl.design.subsamples(X, 1, n_bins=3, block_on="all", random_state=0)
    >>> subsample.index.shape, subsample.n_bins, subsample.block_on
    ((12,), 3, (0, 1))
    """

    index: Array
    n_bins: int
    block_on: tuple[int, ...]


def _with_codes(X: ArrayLike) -> Array:
    """A column that is all text, and none of it numbers, becomes its levels' numbers in the order that they appear."""
    raw = np.asarray(X)
    if raw.ndim != 2 or raw.dtype.kind not in "OU":
        return np.asarray(raw, dtype=float)
    columns = []
    for column in raw.T.tolist():
        codes = {label: code for code, label in enumerate(dict.fromkeys(column))}
        columns.append([codes[label] for label in column] if all(map(_is_label, codes)) else column)
    return np.array(columns, dtype=float).T


def _is_label(value: Any) -> bool:
    try:
        float(value)
    except (TypeError, ValueError):
        return isinstance(value, str)
    return False


def as_runs(X: ArrayLike) -> Array:
    runs = _with_codes(X)
    if runs.ndim != 2 or runs.size == 0:
        raise ValueError(f"X must be runs × inputs, with at least one of each; got shape {runs.shape}.")
    if not np.isfinite(runs).all():
        row, column = np.argwhere(~np.isfinite(runs))[0]
        raise ValueError(option("X") + f" has NaN or infinity in column {column}, first at row {row}.")
    return runs


def column_positions(block_on: Any, n_inputs: int, names: Sequence[Any] | None) -> tuple[int, ...]:
    """The positions of the inputs that `block_on` gives by position or by name, or of "all"."""
    if isinstance(block_on, str) and block_on == "all":
        return tuple(range(n_inputs))
    known = [] if names is None else list(names)
    positions = []
    for item in block_on if np.iterable(block_on) and not isinstance(block_on, str) else [block_on]:
        if is_integer(item) and 0 <= item < n_inputs:
            positions.append(int(item))
        elif isinstance(item, str) and item in known:
            positions.append(known.index(item))
        else:
            allowed = f"positions 0 to {n_inputs - 1}" + (f" or the names {known}" if known else "")
            raise ValueError(f"block_on has {item!r}, which is not an input. Use {allowed}.")
    if not positions or len(set(positions)) < len(positions):
        raise ValueError(f"block_on must list at least one input, and none twice; got {block_on!r}.")
    return tuple(positions)


def interval_of(column: Array, n_bins: int) -> Array:
    low, span = column.min(), np.ptp(column)
    position = (column - low) * (n_bins / span if span > 0 else 0.0) + _EDGE_TOLERANCE
    return np.minimum(position.astype(np.int32), n_bins - 1)


class Blocks:
    """The blocks that hold runs, when each blocked input is cut into `n_bins` equal intervals.

    Intervals include their lower edge, and the last one also the maximum. Empty blocks are never listed.
    A column of text is one input, whose levels are numbered as they first appear.

    Parameters
    ----------
    X : array-like or DataFrame of shape (n_runs, n_inputs)
        The runs' inputs. Numbers must be finite.
    n_bins : int
        The number of intervals for each blocked input, from 1 to ``n_runs``. It is the papers' m.
    block_on : list of int or str, or "all", optional
        The inputs to cut, by position or by a DataFrame's column names. All by default.

    Attributes
    ----------
    cells : ndarray of shape (n_blocks, n_blocked)
        Each block's interval in each blocked input, from 0 to ``n_bins - 1``.
    labels : ndarray of shape (n_runs,)
        Each run's block, as a row of `cells`.
    counts : ndarray of shape (n_blocks,)
        The number of runs in each block.
    edges : ndarray of shape (n_blocked, n_bins + 1)
        The intervals' edges, from each blocked input's minimum to its maximum.
    n_bins : int
        As given.
    block_on : tuple of int
        The positions of the blocked inputs, in the order of the columns of `cells`.

    Examples
    --------
    >>> import bayes_lhd as bl
    >>> blocks = bl.design.Blocks([[0, 0], [1, 3], [3, 4], [4, 3]], n_bins=2)
    >>> blocks.cells.tolist()
    [[0, 0], [0, 1], [1, 1]]
    >>> blocks.labels.tolist(), blocks.counts.tolist()
    ([0, 1, 2, 2], [1, 1, 2])
    >>> blocks.edges.tolist()
    [[0.0, 2.0, 4.0], [0.0, 2.0, 4.0]]
    """

    def __init__(self, X: ArrayLike, n_bins: int, block_on: Sequence[int | str] | None = None) -> None:
        runs = as_runs(X)
        require_count("n_bins", n_bins)
        if n_bins > len(runs):
            raise ValueError(f"n_bins={n_bins} is more than the {len(runs)} runs. Try n_bins=2.")
        inputs = "all" if block_on is None else block_on
        self.n_bins = int(n_bins)
        self.block_on = column_positions(inputs, runs.shape[1], getattr(X, "columns", None))
        self.labels = np.zeros(len(runs), dtype=np.intp)
        intervals, edges, n_labels = [], [], 1
        for position in self.block_on:
            column = np.ascontiguousarray(runs[:, position])
            intervals.append(interval_of(column, self.n_bins))
            edges.append(np.linspace(column.min(), column.max(), self.n_bins + 1))
            self.labels = self.labels * self.n_bins + intervals[-1]
            n_labels *= self.n_bins
            if n_labels > 4 * len(runs):  # renumber before the labels outgrow the runs
                used, self.labels = np.unique(self.labels, return_inverse=True)
                n_labels = len(used)
        counts = np.bincount(self.labels)
        self.labels = (np.cumsum(counts > 0) - 1)[self.labels]
        self.counts = counts[counts > 0]
        example = np.empty(len(self.counts), dtype=np.intp)
        example[self.labels] = np.arange(len(runs))
        self.cells = np.column_stack([interval[example] for interval in intervals])
        self.edges = np.array(edges)

    def rows(self, blocks: ArrayLike) -> Array:
        """The runs that lie in some of the blocks.

        Parameters
        ----------
        blocks : int or array-like of shape (n_chosen,)
            The blocks, as rows of `cells`.

        Returns
        -------
        ndarray of shape (n_rows,)
            The rows of X, as positions in increasing order.

        Examples
        --------
        >>> import bayes_lhd as bl
        >>> bl.design.Blocks([[0, 0], [1, 3], [3, 4], [4, 3]], n_bins=2).rows([0, 2]).tolist()
        [0, 2, 3]
        """
        chosen = np.zeros(len(self.counts), dtype=bool)
        chosen[np.asarray(blocks)] = True
        return np.flatnonzero(chosen[self.labels])
