"""A shape as a vector of free numbers: their priors, and how each of them moves the coordinates."""

import numpy as np

from ..._runtime.types import Array
from ..model.shape import Shape

# Normal priors, as (centre, sd).
LOG_HEIGHT_PRIOR = (-0.5, 1.5)
CENTRE_PRIOR = (0.0, 0.5)
LOG_WIDTH_PRIOR = (-2.3, 1.5)
# The sd of a whole row of weights, shared out among its entries.
DIRECTION_SD = 1.5
HIDDEN_SD = 3.0
BIAS_SD = 1.0
OUTPUT_SD = 1.5
# The sds of the shares' logits: each one's own, and what they have in common.
SHARE_SDS = (1.5, 3.0)
# How much of their own variance the levels of one category have in common.
LIKENESS = 0.9


def as_vector(shape: Shape) -> Array:
    bends = [np.log(shape.heights), shape.centres, np.log(shape.widths)]
    weights = [shape.directions[shape.free], shape.hidden.ravel(), shape.biases, shape.outputs.ravel()]
    return np.concatenate([*bends, *weights, np.log(shape.shares) - np.log1p(-shape.shares)])


def _sizes(like: Shape) -> list[int]:
    weights = [int(like.free.sum()), like.hidden.size, like.biases.size, like.outputs.size]
    return [*[len(like.bent)] * 3, *weights, len(like.shares)]


def split(like: Shape, vector: Array) -> list[Array]:
    ends = np.cumsum(_sizes(like)).tolist()
    return [vector[start:end] for start, end in zip([0, *ends], ends, strict=False)]


def as_shape(like: Shape, vector: Array) -> Shape:
    heights, centres, widths, directions, hidden, biases, outputs, logits = split(like, vector)
    weights = np.zeros(like.directions.shape)
    weights[like.free] = directions
    return Shape(
        like.bent,
        np.exp(heights),
        centres,
        np.exp(widths),
        weights,
        hidden.reshape(like.hidden.shape),
        biases,
        outputs.reshape(like.outputs.shape),
        1 / (1 + np.exp(-logits)),
        like.scatters,
    )


def prior(like: Shape, owners: Array) -> tuple[Array, Array]:
    """The mean and the covariance. `owners` has each scaled input's input."""
    d, n_units, n_shares = owners[-1] + 1, max(len(like.biases), 1), len(like.shares)
    weights = [DIRECTION_SD / np.sqrt(d), HIDDEN_SD / np.sqrt(d), BIAS_SD, OUTPUT_SD / np.sqrt(n_units), SHARE_SDS[0]]
    priors = [LOG_HEIGHT_PRIOR, CENTRE_PRIOR, LOG_WIDTH_PRIOR, *((0.0, sd) for sd in weights)]
    mean, sd = np.repeat(priors, _sizes(like), axis=0).T
    if len(like.scatters):
        own = like.scatters[np.nonzero(like.free)[0]]
        split(like, sd)[3][own > 0] = own[own > 0]
    covariance, first = np.diag(sd**2), len(sd) - n_shares
    covariance[first:, first:] += SHARE_SDS[1] ** 2
    if n_shares:
        together = (owners[:, None] == owners) & ~np.eye(len(owners), dtype=bool)
        covariance[first : first + len(owners), first : first + len(owners)] += LIKENESS * SHARE_SDS[0] ** 2 * together
    return mean, covariance


def bend_moves(shape: Shape, Z: Array, warped: Array) -> Array:
    """How each log height, then each centre, then each log width moves its warped input: 3·bends × runs."""
    ends = np.full((2, len(shape.bent)), [[-0.5], [0.5]])
    along = (np.vstack([Z[:, shape.bent], ends]) - shape.centres) / shape.widths
    raw, steepness = np.arcsinh(along), 1 / np.sqrt(1 + along * along)
    rise = raw[-1] - raw[-2]
    unit, weight = (raw[:-2] - raw[-2]) / rise, shape.heights / shape.totals[shape.bent]
    moves = [unit - 0.5 - warped[:, shape.bent]]
    moves += [
        (by[:-2] - by[-2] - unit * (by[-1] - by[-2])) / rise for by in (-steepness / shape.widths, -steepness * along)
    ]
    return np.vstack([(weight * move).T for move in moves])


def coordinate_moves(
    shape: Shape, warped: Array, inputs: Array, moves: Array, places: Array
) -> list[tuple[Array, Array]]:
    """For each coordinate, the places in the vector that move it, and by how much at each run.

    `moves` act on the warped `inputs`, and stand at `places`.
    """
    _, _, _, directions, hidden, biases, outputs, _ = split(shape, np.arange(sum(_sizes(shape))))
    found = [(places[inputs == k], moves[inputs == k]) for k in range(warped.shape[1])]
    rows = np.nonzero(shape.free)[0]
    for row, (weights, free) in enumerate(zip(shape.directions, shape.free, strict=True)):
        by_weight = np.vstack([weights[inputs, None] * moves, warped.T[free]])
        found.append((np.append(places, directions[rows == row]), by_weight))
    units = shape.units(warped).T
    for own, weights in zip(outputs.reshape(shape.outputs.shape), shape.outputs, strict=True):
        by_bias = weights[:, None] * (1 - units * units)
        by_hidden = (by_bias[:, None] * warped.T).reshape(-1, len(warped))
        by_input = (shape.hidden.T @ by_bias)[inputs] * moves
        found.append((np.concatenate([places, hidden, biases, own]), np.vstack([by_input, by_hidden, by_bias, units])))
    return found
