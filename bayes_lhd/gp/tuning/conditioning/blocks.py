"""Finishing the estimate where local predictions are made: on whole neighbourhoods of the full data.

A subsample is too sparse to show how the output behaves between close runs.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from ...._runtime.types import Array
from ...._runtime.workers import Workers
from ...estimate.composite import CompositeEvidence
from ...estimate.newton import climb
from ...estimate.shaped_evidence import Shaped
from ...model.kernels import KERNELS, Kernel
from ...model.parameters import Parameters, Specification
from ...model.runs import Runs, Scaled
from ...model.shape import Shape
from ...model.space import Space
from ...predict.kriging import Kriging
from ..shaping.moves import with_directions

N_BLOCKS = 8
_TOLERANCE, _STEPS = 4.0, 10
# The log density that each further parameter must gain. Blocks overlap, so it is more than a likelihood would need.
_PRICE = 4.0
_KERNEL = KERNELS["matern52"]


def on_blocks(
    runs: Runs,
    kernel: Kernel,
    start: Parameters,
    spec: Specification,
    neighbours: Array,
    may_reshape: bool,
    workers: Workers,
) -> tuple[Kernel, Parameters] | None:
    """The peak over the first few rows of `neighbours`. With `may_reshape`, a ridge of a radial kernel competes."""
    blocks = [runs.scaled(rows) for rows in neighbours[:N_BLOCKS]]
    own = Shaped(replace(kernel, shape=kernel.shape or Shape.plain(len(start.lengthscale))), start)
    starts = [own, *([_as_ridge(own, blocks, runs.space)] if may_reshape and len(start.lengthscale) > 1 else [])]
    starts = list({begin.kernel.family: begin for begin in starts}.values())
    peaks = workers.run([partial(_peak, begin, blocks, spec) for begin in starts], "Finishing the estimate")
    found = max(peaks, key=lambda peak: peak[0])[1]
    if found is None:
        return None
    kernel = KERNELS[found.kernel.name] if found.shape.is_plain else found.kernel
    return kernel, replace(found.parameters, beta=start.beta, slope_variance=None)


def _as_ridge(now: Shaped, blocks: list[Scaled], space: Space) -> Shaped:
    """The ANOVA kernel gains from far runs, which a neighbourhood lacks. A Gaussian one can be too smooth close up."""
    if len(now.shape.shares) or now.kernel.name == "gaussian":
        now = replace(now, kernel=replace(_KERNEL, shape=replace(now.shape, shares=np.empty(0))))
    if not now.shape.places_levels.all():
        return now
    krigings = (Kriging.on(now.kernel, replace(now.parameters, slope_variance=1.0), block) for block in blocks)
    return with_directions(now, np.vstack([own.sites.slopes(own.data.Z, own.weights) for own in krigings]).T, space)


def _peak(start: Shaped, blocks: list[Scaled], spec: Specification) -> tuple[float, Shaped | None]:
    summit = climb(CompositeEvidence(start, blocks, spec), start, _TOLERANCE, _STEPS)
    return (summit.value - _PRICE * len(summit.theta), summit.shaped) if summit else (-np.inf, None)
