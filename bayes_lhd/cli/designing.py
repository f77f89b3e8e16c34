"""`bayes-lhd design`."""

from argparse import Namespace
from typing import Any

from ..design.initial import initial
from ..io.cells import is_id_name
from ..io.missing import refuse_fill_values, without_missing
from ..io.runs import RUN
from ..io.table import UNNAMED_INDEX
from ..io.tables import load_table
from .forcing import paths_by_name
from .priors import is_toml, read_priors
from .reading import read_options
from .results import Result, delivered

_RUNS_PER_INPUT = 10


def design(arguments: Namespace) -> Result:
    if (arguments.priors is None) == (arguments.inputs is None):
        raise ValueError("Give one file of the inputs' distributions, as in: bayes-lhd design priors.toml -n 60.")
    path, paths = arguments.priors or arguments.inputs, paths_by_name(arguments)
    inputs: Any
    if is_toml(path):
        inputs = read_priors(path, None) | paths
        if not inputs:
            raise ValueError(f"{path} names no inputs.")
    else:
        refuse_fill_values(table := load_table(path, options := read_options(arguments)), options)
        draws = without_missing(table, arguments.missing, in_use=True).frame.drop(
            columns=UNNAMED_INDEX, errors="ignore"
        )
        inputs = dict(draws.items()) | paths if paths else draws
    n = _RUNS_PER_INPUT * len(inputs.keys()) if arguments.runs is None else arguments.runs
    runs = initial(inputs, n, random_state=arguments.seed)
    if not any(map(is_id_name, runs.columns)):
        runs.insert(0, RUN, range(1, n + 1))  # for the results to be joined on
    return delivered(runs, arguments, "runs")
