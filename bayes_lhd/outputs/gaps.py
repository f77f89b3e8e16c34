"""Filling the gaps in runs, so that every run can take part in the fit.

They are filled from an emulator of the complete runs, corrected by what was seen of each run. With too few complete
runs, they are interpolated, and ends are carried on by regression. Filled values are never scored.
"""

import numpy as np
from scipy.interpolate import PchipInterpolator

from .._runtime.types import Array
from .rotation import Rotation

# The patterns that fill a map's gaps, round by round.
_PATTERNS = (1, 1, 2, 2, 4, 4, 8, 8, 16, 16, 24, 24, 24, 24)


def roughly_filled(Y: Array, t: Array) -> Array:
    """Inner gaps by interpolation; ends by a regression on the step before, among the runs that go on."""
    filled = Y.copy()
    for row in filled:
        seen = np.flatnonzero(~np.isnan(row))
        if 1 < len(seen) < len(t):
            row[seen[0] : seen[-1]] = PchipInterpolator(t[seen], row[seen])(t[seen[0] : seen[-1]])
    for curves in (filled, filled[:, ::-1]):
        for step in range(1, len(t)):
            before, now = curves[:, step - 1], curves[:, step]
            ended, going = ~np.isnan(before) & np.isnan(now), ~np.isnan(before + now)
            if ended.any():
                x, y = (before[going], now[going]) if going.any() else (before[ended], now[~np.isnan(now)])
                slope = np.cov(x, y)[0, 1] / x.var(ddof=1) if going.sum() > 4 and x.var() > 0 else 1.0
                now[ended] = y.mean() + slope * (before[ended] - x.mean())
    return filled


def filled_from_patterns(Y: Array, weights: Array) -> Array:
    """For outputs in no order: what the leading patterns say of each gap, given the rest of its run."""
    rows, cells = np.nonzero(np.isnan(Y))
    if not len(rows):
        return Y
    filled = Y.copy()
    filled[rows, cells] = np.nanmean(Y, axis=0)[cells]
    for count in _PATTERNS:
        rotation = Rotation.of_cells(filled, weights, min(count, max(len(Y) // 4, 1)))
        for row in np.unique(rows):
            gaps = np.isnan(Y[row])
            weighted = rotation.loadings[:, ~gaps] * weights[~gaps]
            ridge = rotation.sizes[len(weighted) :].sum() / np.sqrt(len(weights)) + 1e-12 * rotation.sizes.sum()
            system = weighted @ rotation.loadings[:, ~gaps].T + ridge * np.eye(len(weighted))
            scores = np.linalg.solve(system, weighted @ (Y[row] - rotation.mean)[~gaps])
            filled[row, gaps] = rotation.mean[gaps] + scores @ rotation.loadings[:, gaps]
    return filled


def nearly_whole(Y: Array) -> Array:
    """Runs that reach both ends and lack few values, so that interpolation mends them."""
    missing = np.isnan(Y)
    return ~missing[:, 0] & ~missing[:, -1] & (missing.mean(axis=1) <= 0.1)


def conditionally_filled(Y: Array, predicted: Array, errors: Array, noise: Array) -> Array:
    """Each run's prediction, corrected by what was seen of it. `errors` holds curves of held-out errors."""
    _, singular, shapes = np.linalg.svd(errors / np.sqrt(len(errors)), full_matrices=False)
    shapes = (shapes * singular[:, None])[:30]
    # Few error curves span few shapes, so allow for error outside them.
    variance = noise + 0.02 * np.square(errors).mean(axis=0) + 1e-12 * singular[0] ** 2 + 1e-300
    filled = Y.copy()
    for row, guess in zip(filled, predicted, strict=True):
        seen = ~np.isnan(row)
        weighted = shapes[:, seen] / variance[seen]
        amounts = np.linalg.solve(np.eye(len(shapes)) + weighted @ shapes[:, seen].T, weighted @ (row - guess)[seen])
        row[~seen] = (guess + amounts @ shapes)[~seen]
    return filled
