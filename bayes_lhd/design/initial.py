"""The first runs, before any model exists."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._runtime.checks import generator, require_draws
from .._runtime.messages import option
from .._runtime.types import Array, Seed
from ..data.arrays import are_whole
from ..data.inputs import Inputs
from ..data.labels import as_table
from ..data.series_inputs import read_paths
from ..distributions.joint import Distribution, is_calibration
from ..distributions.marginals import labels_in
from ..distributions.weights import priority_sample
from .hypercube import Ranks, paired, representative

_MOST_CANDIDATES = 3000


def initial(inputs: Any, n: int, *, random_state: Seed = None) -> pd.DataFrame:
    """A first design: n runs that fill the space of the inputs, in proportion to their prior.

    It is a Latin hypercube, whose pairing of the inputs is optimised. Each input has one run in each of n equally
    likely intervals, so categories are balanced. Of dependent draws, it takes the n that best stand for them all.

    Parameters
    ----------
    inputs : dict, table of draws or Calibration
        As for `project`, with every input named. `scipy.stats.randint` or a `range` gives whole numbers.
    n : int
        How many runs. Ten for each input is the custom.
    random_state : int, Generator or None, default None
        Seeds the pairing.

    Returns
    -------
    DataFrame of shape (n, n_inputs)
        Whole numbers have an integer type. A series has the label of its path.

    Notes
    -----
    Beyond about 1,500 runs the pairing is left random.

    Examples
    --------
    >>> import bayes_lhd as bl
    >>> from scipy import stats
    >>> inputs = {"melt": stats.uniform(1, 9), "layers": range(2, 6), "law": ["linear", "power"]}
    >>> runs = bl.design.initial(inputs, 12, random_state=0)
    >>> runs["law"].value_counts().tolist(), runs["layers"].value_counts().tolist()
    ([6, 6], [3, 3, 3, 3])
    """
    require_draws("n", n, each=100)
    rng = generator(random_state)
    if isinstance(inputs, Mapping) and inputs:
        return _of_priors(inputs, n, rng)
    table = as_table(inputs.inputs if is_calibration(inputs) else inputs)
    if not isinstance(table, pd.DataFrame | np.ndarray) or table.ndim != 2 or not table.size:
        raise ValueError(
            option("inputs") + " must be a dict from each input's name to its prior, a table of draws or a "
            f"Calibration; got {inputs!r}."
        )
    table = pd.DataFrame(table).infer_objects()
    if len(gaps := table.columns[table.isna().any()]):
        raise ValueError(f"The draws have gaps in the column(s) {gaps.tolist()}. Mend or drop those rows.")
    weights = inputs.weights if is_calibration(inputs) else np.ones(len(table))
    is_category = np.array([dtype.kind not in "iuf" for dtype in table.dtypes])
    codes = (
        pd.factorize(column)[0] if flag else column
        for (_, column), flag in zip(table.items(), is_category, strict=True)
    )
    rows = _rows(np.column_stack(list(codes)), is_category, weights, n, rng, repeats=False)
    return table.iloc[rng.permutation(rows)].reset_index(drop=True)


def _of_priors(inputs: Mapping[Any, Any], n: int, rng: np.random.Generator) -> pd.DataFrame:
    given = {str(name): _by_label(prior, str(name)) for name, prior in inputs.items()}
    zeros, levels = np.zeros(len(given)), (np.arange(n) + 0.5) / n
    axes = Inputs(list(given), True, zeros, zeros, [labels_in(prior) for prior in given.values()])
    distribution, is_category = Distribution.of_dict(axes, given, rng), axes.n_levels > 0
    points = distribution.independent(np.tile(levels[:, None], len(given)))
    blocks = [table.columns for table in distribution.tables]
    for columns, rows in distribution.tables:
        points[:, columns] = rows[_rows(rows, is_category[columns], np.ones(len(rows)), n, rng, repeats=True)]
    blocks += [[j] for j in range(len(given)) if not any(j in columns for columns in blocks)]
    ranks = [_ranks(points[:, columns], is_category[columns], np.ones(n)) for columns in blocks]
    for columns, order in zip(blocks, paired(ranks, rng), strict=True):
        points[:, columns] = points[np.ix_(order, columns)]
    support = distribution.independent(rng.random((100, len(given))))
    whole = [
        name for name, column, flag in zip(given, support.T, is_category, strict=True) if are_whole(column) and not flag
    ]
    return (
        axes.labelled(points)
        .astype({name: np.int64 for name in whole if are_whole(points[:, axes.position(name)])})
        .set_axis(list(inputs), axis=1)
    )


def _by_label(prior: Any, name: str) -> Any:
    """A table of paths as a column of their labels."""
    if not isinstance(table := as_table(prior), pd.DataFrame):
        return prior
    labels = pd.Index(read_paths(table, repr(name)).labels.tolist(), tupleize_cols=False)
    return pd.Series(labels, labels)


def _ranks(values: Array, is_category: Array, weights: Array) -> Ranks:
    ranks = np.empty(values.shape)
    for j, column in enumerate(values.T):
        codes = np.unique(column, return_inverse=True)[1]
        shares = np.bincount(codes, weights) / weights.sum()
        ranks[:, j] = (np.cumsum(shares) - shares / 2)[codes]
    return Ranks(ranks, is_category)


def _rows(draws: Array, is_category: Array, weights: Array, n: int, rng: np.random.Generator, repeats: bool) -> Array:
    """Of weighted draws. Unless there are too few, and `repeats` are allowed, all differ."""
    _, rows, copies = np.unique(draws, axis=0, return_index=True, return_inverse=True)
    totals = np.bincount(copies.ravel(), weights)
    rows, totals = rows[totals > 0], totals[totals > 0] / totals.sum()
    if len(rows) < n and not repeats:
        raise ValueError(f"There are only {len(rows):,} different draws, and " + option("n", n) + " asks for more.")
    some, factors = priority_sample(totals, max(_MOST_CANDIDATES, 2 * n), rng)
    rows, totals = rows[some], totals[some] * factors
    ranks = _ranks(draws[rows], is_category, totals)
    return rows[representative(ranks, totals / totals.sum(), n, repeats)]
