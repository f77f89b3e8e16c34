"""Settling the problem's scales and kernel, with a shape where that predicts better."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._runtime.workers import SERIAL, Workers, one_blas_thread
from ..gp.model.parameters import Parameters, pooled
from ..gp.tuning.shaping.rivals import Rival, beats
from ..gp.tuning.shaping.search import Freedom, Learned, learn_shape
from ..gp.tuning.trials import dense_is_cheap
from .pilots import choose_kernel, choose_with_priors
from .states.problem import Problem

_LABEL = "Learning the shape"


class Choice(NamedTuple):
    """`pilots` are starts for the members. Any `starts` are better than the members' own estimates."""

    problem: Problem
    pilots: list[Parameters]
    starts: list[Parameters]
    learned: Learned


def search(problem: Problem, freedom: Freedom | None, rng: np.random.Generator, workers: Workers) -> Learned:
    if freedom is None:
        return Learned(problem.runs)
    return workers.run([partial(learn_shape, problem.runs, problem.spec, freedom, rng)], _LABEL)[0]


def _plain(problem: Problem, levelled: bool, rng: np.random.Generator, workers: Workers) -> Choice:
    problem, pilots = (choose_with_priors if levelled else choose_kernel)(problem, rng, workers)
    return Choice(problem, pilots, pilots if levelled else [], Learned(problem.runs))


def choose(
    problem: Problem,
    freedom: Freedom | None,
    levelled: bool,
    rngs: tuple[np.random.Generator, np.random.Generator],
    workers: Workers,
) -> Choice:
    """One kernel for all the members. The search sees at most a thousand runs, so all of them have the last word."""
    kernel_rng, shape_rng = rngs
    if freedom is None:
        return _plain(problem, levelled, kernel_rng, workers)
    search_rng, trial_rng = shape_rng.spawn(2)
    tasks: list[Callable[[], Any]] = [
        partial(learn_shape, problem.runs, problem.spec, freedom, search_rng),
        partial(_plain, problem, levelled, kernel_rng, SERIAL),
    ]
    learned, plain = workers.run(tasks, _LABEL)
    if learned.peak is None:
        return plain
    with one_blas_thread():
        old = Rival(problem.runs, plain.problem.correlation, pooled(plain.pilots))
        if not beats(learned, old, trial_rng, workers):
            return plain
    pilots = [learned.peak.parameters]
    starts = pilots if levelled or dense_is_cheap(len(problem.runs), 1) else []
    return Choice(replace(problem, runs=learned.runs, kernel=learned.kernel), pilots, starts, learned)
