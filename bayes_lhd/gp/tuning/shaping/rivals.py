"""A learned shape against the best plain kernel, on all the runs and in the user's units."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ...._runtime.types import Array
from ...._runtime.workers import SERIAL, Workers
from ....holdout import Holdout
from ...model.kernels import Correlation
from ...model.parameters import Parameters
from ...model.runs import Runs
from ...predict.conditioner import Conditioner
from ...predict.dense import DenseConditioner
from ...predict.local import LocalConditioner
from ..trials import NEIGHBOUR_COUNTS, dense_is_cheap, search_for, thinned, trials_for_choices
from .search import FINISH_RUNS, Learned

_PROBES = 1000
# Where the search saw every run, its evidence is the finer test: under noise, held-out errors hardly differ.
_BENEFIT_OF_DOUBT = 1.05


class Rival(NamedTuple):
    runs: Runs
    kernel: Correlation
    parameters: Parameters


def beats(learned: Learned, plain: Rival, rng: np.random.Generator, workers: Workers) -> bool:
    if (rows := thinned(plain.runs, rng)) is not None:
        learned, plain = replace(learned, runs=learned.runs.only(rows)), plain._replace(runs=plain.runs.only(rows))
    assert learned.peak is not None
    trials = trials_for_choices(search_for(plain.runs, plain.parameters), _PROBES, rng)
    rivals = [Rival(learned.runs, learned.kernel, learned.peak.parameters), plain]
    new, old = workers.run([partial(_errors, rival, trials) for rival in rivals], "Trying the shape")
    limit = _BENEFIT_OF_DOUBT if len(plain.runs) <= FINISH_RUNS else 1.0
    return bool(np.mean(new / np.maximum(old, 1e-300)) * learned.optimism < limit)


def _errors(rival: Rival, trials: list[Holdout]) -> Array:
    """In each trial, the mean absolute error of the median."""
    runs, kernel, parameters = rival
    conditioner: Conditioner = DenseConditioner(runs, kernel, [parameters])
    if not dense_is_cheap(len(runs), 1):
        centre = replace(parameters, slope_variance=None)
        search = search_for(runs, kernel.along_inputs(centre))
        conditioner = LocalConditioner(search, kernel, [centre], NEIGHBOUR_COUNTS[1], centre)
    found = (runs.space.output_at(conditioner.held_out(trial, SERIAL).mean[0]) - runs.y[trial.rows] for trial in trials)
    return np.array([np.abs(errors).mean() for errors in found])
