"""The training runs, and what their layout can and cannot identify."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._runtime.types import Array
from .noise import Noise
from .space import Space, pilot_rows

# Points closer than this share of every input's range count as one.
SAME_POINT = 1e-7
_COLLINEAR = 1e-6
# A subsample that shows less than this share of a term's spread would have to extrapolate it.
_LEAST_SPREAD = 0.02


class Scaled(NamedTuple):
    """Some runs as the likelihood sees them: inputs, trend terms, outputs and noise weights."""

    Z: Array
    F: Array
    y: Array
    noise: Array

    def with_terms(self, terms: Array | slice) -> "Scaled":
        return self._replace(F=self.F[:, terms])

    def at(self, rows: Array) -> "Scaled":
        return Scaled(*(part[rows] for part in self))


@dataclass(frozen=True)
class SetAside:
    """Runs that the GP is not given: outliers, and those that lie so far beyond a limit that they add nothing.

    `rows` are the user's, and `noise` holds their weights on the nugget.
    """

    X: Array
    y: Array
    rows: Array
    are_outliers: Array
    noise: Array
    groups: Array | None


@dataclass(frozen=True)
class Runs:
    """X and y in the user's units. Without `noise`, every run is equally noisy.

    The GP models the scaled y less any `offsets`: each run's group's, and what takes a censored run beyond its limit.
    """

    X: Array
    y: Array
    space: Space
    noise: Noise | None = None
    groups: Array | None = None
    offsets: Array | None = None
    set_aside: SetAside | None = None

    def __len__(self) -> int:
        return len(self.y)

    def response(self, rows: Array | slice) -> Array:
        scaled = (self.space.warped(self.y[rows]) - self.space.y_shift) / self.space.y_scale
        return scaled if self.offsets is None else scaled - self.offsets[rows]

    def log_jacobian(self, rows: Array | slice) -> float:
        """What turns a log density of the `response` into one of y."""
        return float(np.log(self.space.stretch(self.y[rows]) / self.space.y_scale).sum())

    def scaled(self, rows: Array | slice) -> Scaled:
        X = self.X[rows]
        return Scaled(self.space.scaled(X), self.space.design(X), self.response(rows), self.noise_of(rows))

    @property
    def has_learned_noise(self) -> bool:
        return self.noise is not None and self.noise.profile is not None

    def noise_of(self, rows: Array | slice) -> Array:
        """The noise variance of some runs, over the nugget."""
        return self.noise.weights[rows] if self.noise else np.ones_like(self.y[rows])

    def noise_at(self, X: Array) -> Array:
        """The same for new runs."""
        return self.noise.at(self.space.scaled(X)) if self.noise else np.ones(len(X))

    def only(self, rows: Array | slice) -> "Runs":
        groups, offsets = (None if part is None else part[rows] for part in (self.groups, self.offsets))
        return Runs(
            self.X[rows],
            self.y[rows],
            self.space,
            noise=self.noise and self.noise.only(rows),
            groups=groups,
            offsets=offsets,
        )

    def are_outliers(self, rows: Array) -> Array:
        """Rows count on into those that were set aside."""
        return np.isin(rows, len(self) + np.flatnonzero(self.set_aside.are_outliers if self.set_aside else []))

    def with_set_aside(self) -> "Runs":
        """Those follow the others. They are as the user gave them, and not for fitting."""
        if not (aside := self.set_aside):
            return self
        noise = self.noise and replace(self.noise, weights=np.append(self.noise.weights, aside.noise))
        groups = None if self.groups is None or aside.groups is None else np.append(self.groups, aside.groups)
        return Runs(np.vstack([self.X, aside.X]), np.append(self.y, aside.y), self.space, noise, groups)

    @property
    def too_few_for_trend(self) -> bool:
        return len(self) < self.space.n_terms + 2

    @cached_property
    def term_spread(self) -> Array:
        return independent_spread(self.space.design(pilot_rows(self.X)))

    def usable_terms(self, F: Array) -> Array:
        """The trend terms that these rows of F identify. The rest get a coefficient of 0."""
        if self.too_few_for_trend:
            return np.arange(F.shape[1]) == 0
        usable = independent_spread(F, _LEAST_SPREAD * self.term_spread) > 0
        return usable & (np.cumsum(usable) <= max(len(F) - 2, 1))


def independent_spread(F: Array, floor: Array | float = 0.0) -> Array:
    """Each column's root mean square once the kept columns before it are taken out; 0 if under the floor."""
    gram = F.T @ F / len(F)
    floors = np.maximum(floor, _COLLINEAR) * np.ones(len(gram))
    spread = np.zeros(len(gram))
    for j in range(len(gram)):
        if gram[j, j] > floors[j] ** 2:
            spread[j] = np.sqrt(gram[j, j])
            gram[j:, j:] -= np.outer(gram[j:, j], gram[j, j:]) / gram[j, j]
    return spread


def redundant_columns(X: Array, coded: Array) -> dict[int, int | None]:
    """Constant columns (None) and copies of an earlier one up to units (its position). `coded` ones are no scale."""
    low, high = X.min(axis=0), X.max(axis=0)
    varies = high - low > 8 * np.finfo(float).eps * np.maximum(np.abs(low), np.abs(high))
    originals: dict[int, int | None] = dict.fromkeys(np.flatnonzero(~varies).tolist())

    def gap(rows: Array, i: int, j: int) -> float:
        a, b = ((rows[:, k] - low[k]) / (high[k] - low[k]) for k in (i, j))
        return float(min(np.abs(a - b).max(), np.abs(a + b - 1).max()))

    for j in np.flatnonzero(varies).tolist():
        for i in (i for i in range(j) if i not in originals and coded[i] == coded[j]):
            if gap(X[:64], i, j) < _COLLINEAR and gap(X, i, j) < _COLLINEAR:
                originals[j] = i
                break
    return originals


def first_of_same_point(Z: Array, same_point: float = SAME_POINT) -> Array:
    """For each row, the first row at the same point."""
    # Equal points are neighbours along any direction, and one sort is far cheaper than a tree.
    along = np.einsum("nd,d->n", Z, np.random.default_rng(0).uniform(0.5, 1, Z.shape[1]))
    order = np.argsort(along)
    close = np.flatnonzero(np.diff(along[order]) <= same_point * Z.shape[1])
    starts = np.ones(len(Z), dtype=bool)
    starts[close + 1] = np.abs(Z[order[close]] - Z[order[close + 1]]).max(axis=1, initial=0) > same_point
    first = np.empty(len(Z), dtype=np.intp)
    first[order] = np.minimum.reduceat(order, np.flatnonzero(starts))[np.cumsum(starts) - 1]
    return first
