"""Drawing a fit's subsamples, and refusing ones that are too small."""

from dataclasses import replace

import numpy as np

from .._runtime.checks import warn
from .._runtime.workers import Workers
from ..gp.model.runs import Runs
from ..subsampling.blocks import column_positions
from ..subsampling.partitions import leave_parts_out
from ..subsampling.subsamples import TARGET_SIZE, Subsample, bins_for, draw_subsamples
from .design import Design
from .options import SubsampleOptions
from .states.problem import Problem


def choose_subsamples(
    options: SubsampleOptions,
    problem: Problem,
    design: Design,
    *,
    n_folds: int | None,
    rng: np.random.Generator,
    workers: Workers,
) -> list[Subsample]:
    """With `n_folds`, and no `n_bins`, the parts that the members leave out partition the runs."""
    runs, inputs, count, block_on = problem.runs, problem.inputs, options.n_subsamples, None
    if options.block_on is not None:
        asked = column_positions(options.block_on, len(inputs.names), inputs.names)
        block_on = tuple(j for j in asked if j in runs.space.columns)
        if not block_on:
            raise ValueError(f"block_on={options.block_on!r} names only inputs that are constant or copies of others.")
    if options.n_bins is None and n_folds:
        groups, blocked = None if design.is_grid else design.groups, block_on or runs.space.used
        groups = runs.groups if runs.groups is not None and len(np.unique(runs.groups)) >= n_folds else groups
        drawn = leave_parts_out(
            runs.X,
            count,
            block_on=tuple(map(int, blocked)),
            sampler=options.sampler,
            rng=rng,
            groups=groups,
            n_folds=n_folds,
        )
    else:
        size = TARGET_SIZE if options.n_bins else max(TARGET_SIZE, 3 * runs.space.n_terms)
        drawn = draw_subsamples(
            runs.X,
            count,
            n_bins=options.n_bins,
            block_on=block_on,
            sampler=options.sampler,
            rng=rng,
            workers=workers,
            size=size,
            candidates=runs.space.used,
        )
    if options.n_bins is None:
        return [_with_variation(runs, subsample, rng) for subsample in drawn]
    _check_sizes(runs, drawn, options.n_bins)
    return drawn


def _check_sizes(runs: Runs, drawn: list[Subsample], n_bins: int) -> None:
    sizes = [len(subsample.index) for subsample in drawn]
    n_parameters = runs.space.n_terms + len(runs.space.used) + 1
    n_blocked = len(drawn[0].block_on)
    # Empty blocks are never drawn, so far too many bins show as blocks of a single run.
    expected = len(runs) * float(n_bins) ** (1 - n_blocked)
    scattered = np.median(sizes) < 1.5 * n_bins and expected < 2 * n_parameters
    too_few = scattered or min(sizes) < 3 or np.median(sizes) < runs.space.n_terms + 2
    if n_bins > 1 and (too_few or np.median(sizes) < 2 * n_parameters):
        better = min(bins_for(len(runs), n_blocked), n_bins - 1)
        message = (
            f"n_bins={n_bins} on {n_blocked} input(s) gives subsamples of {min(sizes)} to {max(sizes)} runs, "
            f"too few for {n_parameters} parameters. Try n_bins={better}, fewer inputs in block_on, or n_bins=None."
        )
        if too_few:
            raise ValueError(message)
        warn(message)


def _with_variation(runs: Runs, subsample: Subsample, rng: np.random.Generator) -> Subsample:
    """Blocks where y is flat say nothing of the kernel, so add runs from where it is not."""
    if np.ptp(runs.y[subsample.index]) > 0:
        return subsample
    others = rng.permutation(np.flatnonzero(runs.y != runs.y[subsample.index[0]]))
    return replace(subsample, index=np.union1d(subsample.index, others[: 1 + len(subsample.index) // 3]))
