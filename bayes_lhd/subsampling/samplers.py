"""Ways to pick m of the blocks that hold runs. Each returns rows of `blocks.cells`."""

from collections.abc import Callable

import numpy as np
from scipy.spatial.distance import pdist

from .._runtime.types import Array
from .blocks import Blocks

_RESTARTS = 20
_MAXIMIN_CANDIDATES = 30


def _greedy_hypercube(blocks: Blocks, rng: np.random.Generator, weights: Array) -> tuple[Array, int]:
    """Take blocks in random order, each time the first that repeats the fewest intervals.

    Where every block holds runs this is a uniformly random Latin hypercube. Also returns the repeats.
    """
    order = np.argsort(rng.exponential(size=len(weights)) / weights)
    cells = blocks.cells[order]
    chosen: list[int] = []
    free = np.arange(len(cells))
    while len(free):
        chosen.append(free[0])
        free = free[(cells[free] != cells[free[0]]).all(axis=1)]
    repeats = 0
    while len(chosen) < min(blocks.n_bins, len(cells)):
        clashes = sum(np.isin(column, column[chosen]).astype(int) for column in cells.T) + np.zeros(len(cells))
        clashes[chosen] = np.inf
        chosen.append(int(clashes.argmin()))
        repeats += int(clashes.min())
    return order[chosen], repeats


def latin_hypercube(blocks: Blocks, rng: np.random.Generator, weights: Array | None = None) -> Array:
    """One block in each interval of each blocked input, or as near to that as the empty blocks allow.

    With `weights`, fuller blocks are preferred and the first try stands: an irregular region may have only
    one complete hypercube, and the subsamples would all be the same.
    """
    if weights is not None:
        return _greedy_hypercube(blocks, rng, weights)[0]
    tries = []
    for _ in range(_RESTARTS):
        tries.append(_greedy_hypercube(blocks, rng, np.ones(len(blocks.cells))))
        if tries[-1][1] == 0:
            break
    return min(tries, key=lambda attempt: attempt[1])[0]


def maximin(blocks: Blocks, rng: np.random.Generator, weights: Array | None = None) -> Array:
    """Of several Latin hypercubes, the one whose closest two blocks are farthest apart."""

    def spread(chosen: Array) -> tuple[float, ...]:
        return tuple(np.sort(pdist(blocks.cells[chosen])))

    return max((latin_hypercube(blocks, rng, weights) for _ in range(_MAXIMIN_CANDIDATES)), key=spread)


def random_blocks(blocks: Blocks, rng: np.random.Generator, weights: Array | None = None) -> Array:
    """Any m different blocks."""
    chances = None if weights is None else weights / weights.sum()
    return rng.choice(len(blocks.cells), min(blocks.n_bins, len(blocks.cells)), replace=False, p=chances)


# "random" draws single runs, as many as the hypercube would have held.
SAMPLERS: dict[str, Callable[[Blocks, np.random.Generator, Array | None], Array]] = {
    "lhd": latin_hypercube,
    "maximin": maximin,
    "random_blocks": random_blocks,
    "random": latin_hypercube,
}
