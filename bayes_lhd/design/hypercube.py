"""Space-filling designs, by a kernel discrepancy.

The kernel is a product over the inputs of 1 + k, so it counts every projection of the design, and the low-dimensional
ones most. Inputs come as their ranks, from 0 to 1; or, for a category, as codes.
"""

from typing import NamedTuple

import numpy as np

from .._runtime.types import Array

_LENGTHSCALE, _WEIGHT = 0.2, 2.0
_MOST_SWEEPS = 200
# The sweeps stop at about so many multiplications.
_MOST_OPERATIONS = 3e10


class Ranks(NamedTuple):
    """points × inputs."""

    values: Array
    is_category: Array

    def at(self, rows: Array) -> "Ranks":
        return Ranks(self.values[rows], self.is_category)

    def kernel(self, other: "Ranks") -> Array:
        product = np.ones((len(self.values), len(other.values)))
        for column, others, is_category in zip(self.values.T, other.values.T, self.is_category, strict=True):
            distance = np.abs(column[:, None] - others) / _LENGTHSCALE
            product *= 1 + _WEIGHT * (distance == 0 if is_category else (1 + distance) * np.exp(-distance))
        return product


def paired(blocks: list[Ranks], rng: np.random.Generator) -> list[Array]:
    """For each block of independent inputs, the order of its n points in the design, by exchanges from a random one."""
    n = len(blocks[0].values)
    orders = [rng.permutation(n) for _ in blocks]
    if len(blocks) < 2 or not (sweeps := min(int(_MOST_OPERATIONS / (n**3 * len(blocks))), _MOST_SWEEPS)):
        return orders
    kernels = [block.at(order).kernel(block)[:, order] for block, order in zip(blocks, orders, strict=True)]
    kernels = [kernel / kernel.mean() for kernel in kernels]
    product, means = np.prod(kernels, axis=0), np.prod([kernel.mean(axis=0) for kernel in kernels], axis=0)
    for _ in range(sweeps):
        improved = False
        for k, kernel in enumerate(kernels):
            rest, rest_means = product / kernel, means / kernel.mean(axis=0)
            if (order := _exchanges(kernel, rest, rest_means)) is not None:
                orders[k], kernels[k], improved = orders[k][order], kernel[np.ix_(order, order)], True
                product, means = rest * kernels[k], rest_means * kernels[k].mean(axis=0)
        if not improved:
            break
    return orders


def _exchanges(kernel: Array, rest: Array, rest_means: Array) -> Array | None:
    """An order of one block that lowers the discrepancy, by the best of the exchanges that share no point."""
    n, means = len(kernel), kernel.mean(axis=0)

    def discrepancy(order: Array) -> float:
        return float((rest * kernel[np.ix_(order, order)]).sum() - 2 * n * rest_means @ means[order])

    def by_pair(matrix: Array) -> Array:
        return matrix + matrix.T - np.add.outer(matrix.diagonal(), matrix.diagonal())

    changes = 2 * by_pair(rest @ kernel - n * np.outer(rest_means, means)) + by_pair(rest) * by_pair(kernel)
    partners, points = changes.argmin(axis=1), np.arange(n)
    gains = -changes[points, partners]
    firsts = np.flatnonzero((partners[partners] == points) & (points < partners) & (gains > 1e-9))
    firsts, present = firsts[np.argsort(-gains[firsts])], discrepancy(points)
    while len(firsts):
        order = points.copy()
        order[firsts], order[partners[firsts]] = partners[firsts], firsts
        if discrepancy(order) < present:
            return order
        firsts = firsts[: len(firsts) // 2]
    return None


def representative(draws: Ranks, weights: Array, n: int, repeats: bool) -> Array:
    """The n rows that best stand for weighted draws: by kernel herding, and then exchanges."""
    chunks = np.array_split(np.arange(len(weights)), 1 + len(weights) // 256)
    means = np.concatenate([draws.at(rows).kernel(draws) @ weights for rows in chunks])
    chosen, total = np.empty(n, dtype=int), np.zeros(len(weights))
    for step in range(3 * n):
        if step >= n:
            total -= draws.at(chosen[[step % n]]).kernel(draws)[0]
        costs = total - min(step + 1, n) * means
        if not repeats:
            costs[np.delete(chosen, step % n) if step >= n else chosen[:step]] = np.inf
        chosen[step % n] = costs.argmin()
        total += draws.at(chosen[[step % n]]).kernel(draws)[0]
    return chosen
