"""PyMC distributions as draws. Not every one has a quantile function, and one with random parameters never has."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components

from .._runtime.types import Array

N_DRAWS = 2**15


def is_pymc(given: Any) -> bool:
    return type(given).__module__.startswith("pytensor")


def drawn_by_pymc(distributions: list[Any], rng: np.random.Generator) -> list[Array]:
    import pymc as pm

    if any(distribution.ndim for distribution in distributions):
        raise ValueError("the distribution must be of one number, with no shape.")
    return pm.draw(distributions, N_DRAWS, random_seed=rng.spawn(1)[0])


def with_joint_draws(given: Mapping[int, Any], rng: np.random.Generator) -> dict[int, Any]:
    """Distributions that share a random variable become columns of one table.

    One distribution that is given for several inputs is still drawn for each on its own.
    """
    first = {id(entry): j for j, entry in reversed(list(given.items())) if is_pymc(entry) and not entry.ndim}
    columns, joint = sorted(first.values()), dict(given)
    if len(columns) < 2:
        return joint
    sources = [_random_sources(given[j]) for j in columns]
    count, tables = connected_components(np.array([[bool(one & other) for one in sources] for other in sources]))
    for number in range(count):
        if len(members := np.compress(tables == number, columns).tolist()) > 1:
            index = pd.RangeIndex(-(number + 1) * N_DRAWS, -number * N_DRAWS)  # that of no other table
            draws = drawn_by_pymc([given[j] for j in members], rng)
            joint |= {j: pd.Series(values, index) for j, values in zip(members, draws, strict=True)}
    return joint


def _random_sources(distribution: Any) -> set[Any]:
    from pytensor.graph import graph_inputs
    from pytensor.tensor.random.type import RandomType

    return {leaf for leaf in graph_inputs([distribution]) if isinstance(leaf.type, RandomType)}
