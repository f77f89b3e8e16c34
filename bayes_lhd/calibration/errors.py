"""The errors of observed values: the measurement's and the simulator's discrepancy, checked and added up."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import lapack

from .._runtime.memory import require_memory
from .._runtime.types import Array
from ..data.arrays import numbers
from ..data.labels import as_table
from ..data.outputs.observations import is_labelled
from ..emulator.protocol import Emulator

# A covariance may be this far from symmetric or from positive, as a share of its diagonal, by rounding.
_ASYMMETRY, ROUNDING = 1e-6, 1e-9


@dataclass(frozen=True)
class Layout:
    """How the user laid out `value`. Of its flattened entries, with their `places`, those that are `observed` count."""

    emulator: Emulator
    value: Any
    places: Array
    observed: Array
    # Whether the places are rows of known settings, whose labels say nothing.
    by_rows: bool = False

    def variances(self, sd: Any, name: str) -> Array:
        """From one sd, or one for each value."""
        if (sds := self._by_label(sd, name)) is None:
            if isinstance(sd, bool | str):
                raise ValueError(f"{name} must be a number that is at least 0; got {sd!r}.")
            sds = numbers(sd if np.ndim(sd) else [sd], name, allow_nan=True).ravel()
            sds = np.repeat(sds, len(self.observed)) if np.ndim(sd) == 0 else sds
            if np.ndim(sd) > 1 and np.squeeze(sd).shape != np.squeeze(self.value).shape:
                raise ValueError(f"{name} has shape {np.shape(sd)}, but value has {np.shape(self.value)}.")
            sds = sds[self._rows(len(sds), name, sd)]
        if not (sds >= 0).all():
            raise ValueError(
                f"{name} must be a number that is at least 0 for every observed value; got {sds[~(sds >= 0)][0]}."
            )
        return np.square(sds)

    def _by_label(self, given: Any, name: str) -> Array | None:
        """None if it has no labels, or only row numbers where the values have none."""
        if self.by_rows or not is_labelled(given) or (axis := self.emulator.output.axis) is None:
            return None
        if isinstance(given, pd.Series) and isinstance(self.value, pd.Series) and given.index.equals(self.value.index):
            return numbers(given, name, allow_nan=True)[self.observed]
        try:
            values, places = self.emulator.located(given)
        except ValueError as error:
            raise ValueError(f"{name} is read as value is, but: {error}") from None
        known, wanted = ~np.isnan(places), self.places[self.observed]
        index = pd.Index(places[known])
        if (
            axis.labels is None
            and isinstance(given, pd.Series)
            and not (is_labelled(self.value) or index.isin(wanted).any())
        ):
            return None
        if not index.is_unique or ((rows := index.get_indexer(wanted)) < 0).any():
            raise ValueError(f"{name} has other labels than value. It needs one number for each observed value.")
        return values[known][rows]

    def _rows(self, count: int, name: str, given: Any) -> Array:
        """It may cover the gaps too, or leave them out."""
        if count not in (len(self.observed), self.observed.sum()):
            raise ValueError(f"{name} has shape {np.shape(given)}, but there are {len(self.observed):,} value(s).")
        return np.flatnonzero(self.observed) if count == len(self.observed) else np.arange(count)

    def covariance(self, given: Any, name: str) -> Array:
        positions = None
        if isinstance(given := as_table(given), pd.DataFrame) and is_labelled(given.iloc[:, 0]):
            if len(given) != given.shape[1] or not given.index.isin(given.columns).all():
                raise ValueError(f"{name} must have the same labels for its rows and its columns.")
            given = given if given.index.equals(given.columns) else given[given.index]
            positions = self._by_label(pd.Series(np.arange(len(given)), given.index), name)
        if positions is not None:
            rows = positions.astype(int)
        elif np.size(given) == 1 == len(self.observed):
            given, rows = np.reshape(given, (1, 1)), np.zeros(1, dtype=int)
        elif np.ndim(given) != 2 or len(given) != np.shape(given)[1]:
            raise ValueError(f"{name} must be a square matrix; got shape {np.shape(given)}. For sds alone, use sd.")
        else:
            rows = self._rows(len(given), name, given)
        require_memory(5.0 * len(rows) ** 2, f"A covariance of {len(rows):,} values", "Thin them, or use sds.")
        return _checked(numbers(given, name, allow_nan=True)[np.ix_(rows, rows)], name)

    def variances_or_covariance(self, given: Any, name: str) -> Array:
        """Variances or a covariance. A square map of sds has the map's shape, and its covariance a larger one."""
        square = (
            np.ndim(given) == 2
            and len(given) == np.shape(given)[1]
            and np.size(given) > len(self.observed) * (len(self.observed) > 1)
        )
        return self.covariance(given, name) if square else self.variances(given, name)


def _checked(matrix: Array, name: str) -> Array:
    if np.isnan(matrix).any():
        raise ValueError(f"{name} has NaN at an observed value.")
    sds = np.sqrt(np.abs(matrix.diagonal()))
    if (np.abs(matrix - matrix.T) > _ASYMMETRY * np.outer(sds, sds)).any():
        raise ValueError(f"{name} must be symmetric, as a covariance is. If it is a root L, pass L @ L.T.")
    matrix = (matrix + matrix.T) / 2
    try:
        np.linalg.cholesky(matrix + np.diag(ROUNDING / 2 * sds**2 + 1e-300))
    except np.linalg.LinAlgError:
        least = np.linalg.eigvalsh(matrix)[0]
        raise ValueError(f"{name} is no covariance: it has a negative eigenvalue, {least:.3g}.") from None
    return matrix


def refuse_singular(total: Array) -> None:
    """A value with no variance is known exactly, as a baseline is. A combination of values seldom is."""
    sds = np.sqrt(total.diagonal())
    correlation = total[np.ix_(sds > 0, sds > 0)] / np.outer(sds[sds > 0], sds[sds > 0])
    if (rank := lapack.dpstrf(correlation, tol=ROUNDING)[2] if len(correlation) else 0) < len(correlation):
        raise ValueError(
            f"cov is singular: its rank is {rank:,} for {len(total):,} values, so it says that some combinations "
            "of them have no error at all. Add their independent errors to its diagonal, or give fewer values."
        )


def measurement_error(layout: Layout, sd: Any, cov: Any) -> Array:
    """A variance for each value that is observed, or their covariance."""
    if sd is not None and cov is not None:
        raise ValueError("Pass sd or cov, not both. A further error can go in discrepancy.")
    if cov is not None:
        return layout.covariance(cov, "cov")
    return np.zeros(layout.observed.sum()) if sd is None else layout.variances(sd, "sd")


def given_discrepancy(layout: Layout, discrepancy: Any) -> tuple[Array, Array]:
    """Its variances or covariance, and the mask of where: at the gaps too, if it is given there."""
    error = layout.variances_or_covariance(discrepancy, "discrepancy")
    with suppress(ValueError):
        wider = replace(layout, observed=~np.isnan(layout.places))
        if error.ndim == 2 and not layout.observed.all():
            return wider.covariance(discrepancy, "discrepancy"), wider.observed
    return error, layout.observed


def at_rows(error: Array, rows: Array) -> Array:
    """Of variances or a covariance."""
    return error[rows] if error.ndim == 1 else error[np.ix_(rows, rows)]


def added(first: Array, second: Array) -> Array:
    """Of variances or covariances."""
    if first.ndim == second.ndim:
        return first + second
    return sum((np.diag(part) if part.ndim == 1 else part for part in (first, second)), np.zeros(1))
