"""`fidelity`: the column that says how exact each run was, and the level to predict."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._runtime.messages import message_of, option
from .._runtime.types import Array
from .categories import Label, as_frame, codes_among, factorised, listed
from .inputs import Inputs
from .labels import as_table, column_names


class Fidelity(NamedTuple):
    """`codes` are each run's among the `levels`, of which the first is the one to predict."""

    column: int
    codes: Array
    levels: list[Label]


def read_fidelity(X: Any, fidelity: Any) -> Fidelity | None:
    if fidelity is None:
        return None
    if not isinstance(fidelity, Mapping) or len(fidelity) != 1:
        raise ValueError(
            option("fidelity") + " must give one column and the level to predict, such as {'mesh': 'fine'}; "
            f"got {fidelity!r}."
        )
    ((name, target),) = fidelity.items()
    if (table := as_frame(as_table(X), by_request=True)) is None or table.shape[1] < 2:
        raise ValueError(option("X") + " must be a table of the inputs, with a further column for the fidelity.")
    names, zeros = column_names(X), np.zeros(table.shape[1])
    bare = Inputs(names or [f"x{j}" for j in range(len(zeros))], names is not None, zeros, zeros)
    try:
        column = bare.position(name)
    except ValueError as error:
        raise ValueError("In " + option("fidelity") + ", " + message_of(error)) from None
    codes, levels = factorised(table.iloc[:, column], bare.describe(column))
    if not np.isscalar(target) or (code := codes_among([target], levels)[0]) is None:
        raise ValueError(
            f"No run has the fidelity level {target!r}: column {bare.describe(column)} has {listed(levels)}."
        )
    order = [code, *(other for other in range(len(levels)) if other != code)]
    return Fidelity(column, np.argsort(order)[codes], [levels[at] for at in order])
