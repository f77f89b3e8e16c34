"""The best way to predict from the nearest runs: their metric and number, and the parameters."""

from dataclasses import dataclass, replace

import numpy as np

from ...._runtime.types import Array
from ...._runtime.workers import Workers
from ....holdout import Holdout
from ...model.kernels import Correlation, Kernel
from ...model.parameters import Parameters, Specification
from ...model.runs import Runs
from ...predict.local_kriging import krige
from ...predict.neighbourhoods import FADING, Neighbourhood
from ...predict.neighbours import NeighbourSearch
from ..levels import levels_of
from ..trials import NEIGHBOUR_COUNTS, Probes, Trial, search_for
from .blocks import on_blocks
from .moves import HARMLESS, refined_narrow, refined_wide

NARROW_PROBES, WIDE_PROBES = 2000, 400
_WIDTH_MATTERS = 1.1


@dataclass(frozen=True)
class Nearby:
    search: NeighbourSearch
    kernel: Correlation
    parameters: Parameters
    n_neighbors: int


def search_along(runs: Runs, kernel: Correlation, parameters: Parameters) -> NeighbourSearch:
    """Where the kernel follows directions, so do the neighbourhoods."""
    search = search_for(runs, kernel.along_inputs(parameters))
    if not (isinstance(kernel, Kernel) and kernel.shape and kernel.shape.n_extra) or levels_of(runs):
        return search
    slopes, weights = kernel.shape.typical_slopes(parameters.lengthscale)
    _, sizes, turn = np.linalg.svd(np.sqrt(weights)[:, None] * slopes, full_matrices=False)
    return replace(search, axes=sizes[:, None] * turn * search.metric)


def best_nearby(
    start: Nearby, trials: list[Holdout], spec: Specification, climbs: bool, may_reshape: bool, workers: Workers
) -> tuple[Nearby, Array]:
    """With the fewest neighbours that lose nothing, and its errors at the wide probes.

    Only if it `climbs` are the parameters taken to a likelihood's peak; otherwise they get coarse moves.
    """
    search, kernel, centre, runs = start.search, start.kernel, start.parameters, start.search.runs
    counts, probes = [min(k, len(runs) - 1) for k in NEIGHBOUR_COUNTS], Probes.of(runs, trials, WIDE_PROBES)
    wide = Trial.on(search, probes, counts[-1], workers)
    errors = np.vstack([wide.narrowed(k).errors(kernel, [centre], workers) for k in counts])
    loss, levelled = probes.losses(errors, errors[-1]).mean(axis=1), bool(levels_of(runs))
    k = next(k for k, value in zip(counts, loss, strict=True) if value <= 1.005 * loss[-1])
    if loss[0] <= _WIDTH_MATTERS * loss[-1]:
        narrow = Trial.on(search, Probes.of(runs, trials, NARROW_PROBES), counts[0], workers)
        centre = refined_narrow(narrow, kernel, centre, spec, workers)
    else:
        if climbs and not levelled and isinstance(kernel, Kernel) and kernel.distance != "absolute":
            blocks = wide.near.rows[probes.kinds == 0]
            if peak := on_blocks(runs, kernel, centre, spec, blocks, may_reshape, workers):
                found = Nearby(search_along(runs, *peak), *peak, k)
                own = Trial.on(found.search, probes, k, workers).errors(found.kernel, [found.parameters], workers)[0]
                if probes.losses(own, errors[-1]).mean() < 1 + HARMLESS:
                    return found, own
        centre = refined_wide(wide, errors[-1], kernel, centre, spec, workers)
    if centre is start.parameters:
        return replace(start, n_neighbors=k), errors[counts.index(k)]
    # σ² and the metric go with the correlation parameters. Neighbours that share a level would understate σ².
    if not levelled:
        around = Neighbourhood.of(wide.near.first(counts[0]), FADING)
        factor = max(float(krige(runs, kernel, [centre], runs.X[probes.rows], around).roughness.mean()), 1e-12)
        centre = centre.rescaled(factor, spec)
        search = search_along(runs, kernel, centre)
    return Nearby(search, kernel, centre, k), wide.narrowed(k).errors(kernel, [centre], workers)[0]
