"""`output_range`: the limits that the user states, or those that the runs show."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._runtime.checks import is_number
from ..._runtime.messages import option
from ..._runtime.types import Array
from ...predictive.limits import Limits
from ..categories import listed
from .fields import Fields

_LEAST_TIES = 3
# An output flattens against 0 if a quarter of the runs lie under this share of the 95% quantile.
_FLAT = 0.1
# Of a curve or a map, this share of the places must show a limit. One that varies under this share as much as the
# widest has no say, since just after a shared start the runs differ by little more than rounding.
_SHARE = 0.05
_SOME_PLACES = 500


def is_automatic(stated: Any) -> bool:
    return isinstance(stated, str) and stated == "auto"


def limits_of(stated: Any, Y: Array, labels: Array, name: str) -> Limits | None:
    """Y has a value or a row per run, and may have gaps."""
    return Limits.of(*_ends(stated, Y.reshape(len(Y), -1), labels, name))


def limits_of_fields(stated: Any, fields: Fields, Y: Array, labels: Array, apart: bool) -> Limits | None:
    """Each variable has its own, and so has each output that has a name or is fitted `apart`.

    A dict gives them by name, and leaves the others automatic.
    """
    each = fields.are_named_values and (apart or fields.labels.inferred_type == "string" or isinstance(stated, Mapping))
    owners = np.arange(Y.shape[1]) if each else fields.owners
    named: dict[int, Any] = {}
    for key, value in stated.items() if isinstance(stated, Mapping) else ():
        try:
            named |= dict.fromkeys(owners[fields.places(key)].tolist(), value)
        except ValueError:
            known = fields.labels if each else [variable.name for variable in fields.variables]
            raise ValueError(option("output_range") + f" names {key!r}, but the outputs are {listed(known)}.") from None
    rest, ends = "auto" if isinstance(stated, Mapping) else stated, np.empty((2, Y.shape[1]))
    for owner in np.unique(owners).tolist():
        name = fields.labels[[owner]].tolist()[0] if each else fields.variables[owner].name
        pair = _ends(named.get(owner, rest), Y[:, owners == owner], labels, f"Output {name!r}")
        ends[:, owners == owner] = np.array(pair)[:, None]
    return Limits.of(*ends)


def _ends(stated: Any, Y: Array, labels: Array, name: str) -> tuple[float, float]:
    if is_automatic(stated):
        return _floor(Y, True), -_floor(-Y, False)
    floor, ceiling = _checked_ends(stated)
    for word, end, beyond in (("below the floor", floor, floor > Y), ("above the ceiling", ceiling, ceiling < Y)):
        if beyond.any():
            rows = np.flatnonzero(beyond.any(axis=1))
            raise ValueError(
                f"{name} lies {word} of "
                + option("output_range")
                + f", {end:g}, in {len(rows)} run(s), first {Y[beyond][0]:.9g} in run "
                f"{labels[rows[0]]}. Mend those values, or widen the range."
            )
    return floor, ceiling


def _checked_ends(stated: Any) -> tuple[float, float]:
    ends = [None, None] if stated is None else list(stated) if isinstance(stated, list | tuple | np.ndarray) else []
    if len(ends) != 2 or not all(end is None or is_number(end) or end in (-np.inf, np.inf) for end in ends):
        raise ValueError(
            option("output_range")
            + f" must be 'auto', None, or (floor, ceiling) with None for an open end; got {stated!r}."
        )
    floor, ceiling = -np.inf if ends[0] is None else float(ends[0]), np.inf if ends[1] is None else float(ends[1])
    if not floor < ceiling:
        raise ValueError(option("output_range") + f" must have its floor below its ceiling; got {stated!r}.")
    return floor, ceiling


def _floor(Y: Array, may_flatten: bool) -> float:
    """The least value, if several runs sit on it; or 0, if the output flattens against that."""
    spans = np.fmax.reduce(Y) - np.fmin.reduce(Y)
    least, places = float(np.nanmin(Y)), np.flatnonzero(spans > _SHARE * np.nanmax(spans))
    columns = [column[~np.isnan(column)] for column in Y[:, places[:: 1 + len(places) // _SOME_PLACES]].T]
    if columns and np.mean([_piles_up(column, least) for column in columns]) >= _SHARE:
        return least
    flat = [
        np.quantile(column, 0.25) < _FLAT * np.quantile(column, 0.95)
        for column in columns
        if may_flatten and least >= 0
    ]
    return 0.0 if flat and np.mean(flat) >= _SHARE else -np.inf


def _piles_up(values: Array, least: float) -> bool:
    """Grids and rounding make ties everywhere, so those at any floor but 0 must stand out."""
    if (count := np.count_nonzero(values == least)) < _LEAST_TIES:
        return False
    return least == 0 or bool(count > 2 * np.unique(values, return_counts=True)[1][1:-1].max(initial=0))
