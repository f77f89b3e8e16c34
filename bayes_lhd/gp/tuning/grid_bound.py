"""Learning a grid's bound on the widths, by hiding every level in turn."""

from math import prod

import numpy as np

from ..._runtime.types import Array
from ..._runtime.workers import Workers
from ..predict.grid_bound import GridBound, grid_coordinates
from ..predict.posterior import Posterior
from .judge import every_level
from .levels import is_grid, nodes_of

# Halving the gap leaves all of a jump's squared error, and a quarter of a kink's.
HALVED = 0.5
# With an sd of this share of the change across a cell, a 95% interval half-way spans both of its ends.
GUESSED = 0.25
# Errors at hidden levels can vanish by luck, so a variance keeps this share of itself.
LEAST = 0.03
# Neither of an input's only two levels can be hidden, so half of the GP's own sd along that input stands in.
OWN_BETWEEN = 0.25
# The mean rings beside a kink, so a cell is allowed half of its worse end's error, however small the other's.
WORSE_END = 0.25
# A cell that is wider than the usual one by this share is allowed all of that.
WIDE = 1.0
# What a node without a run adds, in variances of y.
UNRUN = 1.0
# A grid with fewer runs for each of its nodes is mostly holes.
_LEAST_FILLED = 0.5


def grid_bound(posterior: Posterior, workers: Workers) -> GridBound | None:
    """Only exact conditioning hides every level cheaply."""
    conditioner, runs = posterior.conditioner, posterior.runs
    if conditioner.local or conditioner.n_neighbors < len(runs) or not is_grid(runs):
        return None
    nodes = nodes_of(runs)
    counts = tuple((nodes.max(axis=1) + 1).tolist())
    numbers = ~np.isin(runs.space.used, runs.space.categories)
    lacks_a_level = min(counts) < 2 or (np.array(counts)[~numbers] < runs.space.n_levels[runs.space.categories]).any()
    if lacks_a_level or len(runs) < _LEAST_FILLED * prod(counts):
        return None
    node = np.ravel_multi_index(tuple(nodes), counts)
    repeats, y = np.bincount(node, minlength=prod(counts)), runs.response(slice(None))
    hidden = numbers & (np.array(counts) > 2)
    allowed = np.zeros(nodes.shape)
    predicted = conditioner.held_out(every_level(nodes[hidden]), workers).mean.mean(axis=0)
    allowed[hidden] = HALVED * np.square(y - predicted.reshape(-1, len(y)))
    for k in np.flatnonzero(numbers & ~hidden):
        allowed[k] = OWN_BETWEEN * _variance_half_way(posterior, runs.space.used[k], workers)
    outputs = np.where(repeats, np.bincount(node, y, len(repeats)) / np.maximum(repeats, 1), y.mean())
    squares = np.array([np.bincount(node, own, len(repeats)) for own in allowed]) / np.maximum(repeats, 1)
    squares = np.where(repeats, squares, squares.max(axis=1, keepdims=True))
    coordinates = grid_coordinates(runs.space, runs.X)
    levels = [np.bincount(own, values) / np.bincount(own) for own, values in zip(nodes, coordinates, strict=True)]
    unrun = np.where(repeats, 0.0, UNRUN * y.var())
    return GridBound(levels, squares, unrun, outputs, LEAST, WIDE, GUESSED, WORSE_END)


def _variance_half_way(posterior: Posterior, column: int, workers: Workers) -> Array:
    """The latent variance, in scaled units, at each run moved to the middle of one input."""
    X = posterior.runs.X.copy()
    X[:, column] = (X[:, column].min() + X[:, column].max()) / 2
    means, latent, _ = posterior.over_rows(posterior.parts, X, workers)
    return (latent.mean(axis=0) + means.var(axis=0)) / posterior.runs.space.y_scale**2
