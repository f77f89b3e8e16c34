"""Inputs that the runs never vary on their own: constant ones, and functions of others.

Where a point breaks such a relation, no run says which of the inputs the output follows.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander

from .._runtime.types import Array

# The rounding that a relation allows for: as a share of its input's range, or of a constant's size.
_ROUNDING, _CONSTANT_ROUNDING = 5e-3, 1e-5
_DEGREE = 5
# A relation must hold at so many more distinct points than it has coefficients.
_SPARE_POINTS = 3
_CHANCE = 1e-6
_PILOT_RUNS = 1000
# Values that were written to few decimals may miss a linear relation by up to this share of its input's range.
_MOST_ROUNDING = 0.1


@dataclass(frozen=True)
class Relation:
    """The `column` is a sum of Legendre polynomials in the `sources`, which `centre` and `span` take to [−1, 1].

    The `coefficients` have a row for each source, and the first column adds up to the constant. Either side may be
    on a log scale. For an input that is nested in a category, they are instead its value `by_level` of that source.
    """

    column: int
    sources: list[int]
    centre: Array
    span: Array
    coefficients: Array
    tolerance: float
    log_column: bool = False
    log_sources: bool = False
    by_level: bool = False

    def implied(self, X: Array) -> Array:
        values = self._implied(X)
        return np.exp(values) if self.log_column else values

    def _implied(self, X: Array) -> Array:
        if self.by_level:
            return np.take(self.coefficients[0], X[:, self.sources[0]].astype(int), mode="clip")
        if not self.sources:
            return np.full(len(X), self.coefficients[0, 0])
        return sum(map(np.polynomial.legendre.legval, self._scaled(X).T, self.coefficients), np.zeros(len(X)))

    def _scaled(self, X: Array) -> Array:
        return (_on_scale(X[:, self.sources], self.log_sources) - self.centre) / self.span

    def is_broken(self, X: Array) -> Array:
        """For each point. A curve is known only within the runs' range, and a nesting only at their levels."""
        residuals = np.abs(_on_scale(X[:, self.column], self.log_column) - self._implied(X))
        if self.by_level:
            return (residuals > self.tolerance) & (X[:, self.sources[0]] < self.coefficients.shape[1])
        reach = np.abs(self._scaled(X)).max(axis=1, initial=1)
        return ~(residuals <= self.tolerance * reach) & ((reach <= 1) | (self.coefficients.shape[1] <= 2))

    @property
    def is_fixed_sum(self) -> bool:
        is_linear = self.coefficients.shape[1] == 2 and not (self.by_level or self.log_column or self.log_sources)
        return is_linear and len(self.sources) > 1 and bool((self.coefficients[:, 1] < 0).all())

    def solved_for(self, source: int) -> "Relation | None":
        """The same relation, with that source as its column; or None if it is not linear."""
        if self.by_level or self.coefficients.shape[1] != 2:
            return None
        at, coefficients = self.sources.index(source), self.coefficients.copy()
        rate = self.span[at] / coefficients[at, 1]
        coefficients[at, 1] = -1
        coefficients *= -rate
        coefficients[at, 0] += self.centre[at]
        is_swapped = np.arange(len(self.sources)) == at
        sources = [self.column if i == source else i for i in self.sources]
        return Relation(
            source,
            sources,
            centre=np.where(is_swapped, 0, self.centre),
            span=np.where(is_swapped, 1, self.span),
            coefficients=coefficients,
            tolerance=abs(rate) * self.tolerance,
            log_column=self.log_sources,
            log_sources=self.log_column,
        )


class _Form(NamedTuple):
    """A polynomial's degree, and which side is on a log scale."""

    degree: int
    log_column: bool = False
    log_sources: bool = False


# The simplest first: linear, a power law, logarithmic, and polynomial.
_FORMS = (_Form(1), _Form(1, log_column=True, log_sources=True), _Form(1, log_sources=True), _Form(_DEGREE))


def _on_scale(values: Array, log: bool) -> Array:
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.log(values) if log else values


def find_relations(X: Array, low: Array, high: Array, n_levels: Array, ids: list[int]) -> list[Relation]:
    """In the order in which they can be worked out. Of two inputs that determine each other, the later one follows."""
    size = np.maximum(np.abs(low), np.abs(high))
    varies = high - low > 8 * np.finfo(float).eps * size
    relations = [
        _constant(j, low[j], float(_CONSTANT_ROUNDING * size[j]))
        for j in np.flatnonzero(~varies).tolist()
        if j not in ids
    ]
    pilot = X if len(X) <= _PILOT_RUNS else X[np.random.default_rng(0).integers(len(X), size=_PILOT_RUNS)]
    free = np.flatnonzero(varies & (np.ptp(pilot, axis=0) > 0)).tolist()
    numbers = [j for j in free if n_levels[j] <= 2]
    candidates = _candidates(pilot, numbers, low > 0)
    waiting = list(free)
    while waiting:
        j = waiting[-1]
        nested = (_nesting(pilot, j, i, n_levels) for i in free if i != j and n_levels[i])
        fitted = (
            (form == _FORMS[0] and _rounded_sum(pilot, j, kept)) or _fitted(pilot, j, kept, form)
            for sources, form in candidates.get(j, [])
            if not n_levels[j] and (kept := [i for i in sources if i != j and i in free])
        )
        if relation := next(
            (candidate for candidate in chain(nested, fitted) if candidate and not candidate.is_broken(X).any()), None
        ):
            relations.insert(0, relation := _most_natural(relation, pilot, n_levels))
            free.remove(relation.column)
        waiting = [i for i in waiting if i != (relation.column if relation else j)]
    return sorted(relations, key=lambda relation: bool(relation.sources))


def _constant(column: int, value: float, tolerance: float) -> Relation:
    empty = np.empty(0)
    return Relation(column, [], centre=empty, span=empty, coefficients=np.array([[value]]), tolerance=tolerance)


def _most_natural(relation: Relation, X: Array, n_levels: Array) -> Relation:
    """Of Re = v·D, it is Re that stays within its range while the others vary independently."""
    if len(relation.sources) < 2:
        return relation
    points = np.random.default_rng(0).permuted(np.resize(X, (_PILOT_RUNS, X.shape[1])), axis=0)

    def share_within(candidate: Relation) -> float:
        implied, values = candidate.implied(points), X[:, candidate.column]
        return float(np.mean((implied >= values.min()) & (implied <= values.max())))

    others = filter(None, (relation.solved_for(i) for i in relation.sources if not n_levels[i]))
    return max([relation, *others], key=share_within)


def _candidates(X: Array, numbers: list[int], positive: Array) -> dict[int, list[tuple[list[int], _Form]]]:
    """By input, the sources and forms that nearly give it, the simplest first."""
    candidates: dict[int, list[tuple[list[int], _Form]]] = {}
    for form in _FORMS:
        for column, sources in _near_fits(X, numbers, positive, form):
            candidates.setdefault(column, []).append((sources, form))
    return candidates


def _near_fits(X: Array, numbers: list[int], positive: Array, form: _Form) -> Iterator[tuple[int, list[int]]]:
    """From one source at a time; and linearly from all of them, where both sides are on one scale."""
    degree, log_column, log_sources = form
    columns, sources = ([j for j in numbers if positive[j] or not log] for log in (log_column, log_sources))
    if not (columns and sources):
        return
    targets, Z = _unit(_on_scale(X[:, columns], log_column)), _unit(_on_scale(X[:, sources], log_sources))
    limit = len(Z) * (2 * _ROUNDING) ** 2
    explained = np.square(np.linalg.qr(legvander(Z.T, degree))[0].transpose(0, 2, 1) @ targets).sum(axis=1)
    for source, target in np.argwhere(np.square(targets).sum(axis=0) - explained < limit):
        yield columns[target], [sources[source]]
    if log_column == log_sources and degree == 1 and len(Z) > len(sources) + _SPARE_POINTS:
        centred = Z - Z.mean(axis=0)
        limit = max(
            limit,
            len(Z)
            * np.square(_half_steps(X[:, sources]) / np.ptp(X[:, sources], axis=0)).max()
            * 4
            * len(sources)
            * (not log_sources),
        )
        precision = np.linalg.inv(centred.T @ centred + 1e-4 * limit * np.eye(len(sources)))
        yield from ((columns[target], sources) for target in np.flatnonzero(precision.diagonal() * limit > 1))


def _half_steps(values: Array) -> Array:
    """For each column, half of its last decimal; or 0, unless that is fine enough for the values to be rounded ones."""
    steps = 10.0 ** (np.floor(np.log10(np.ptp(values, axis=0) + 1e-300)) - np.arange(1, 4)[:, None])
    multiples = values[:, None] / np.maximum(steps, 1e-290)
    return (steps * (np.abs(multiples - np.rint(multiples)) < 1e-6).all(axis=0)).max(axis=0) / 2


def _rounded_sum(X: Array, column: int, sources: list[int]) -> Relation | None:
    """Shares that were rounded keep their sum only to within that."""
    values = X[:, [column, *sources]]
    slopes = np.linalg.lstsq(np.column_stack([values[:, 1:], np.ones(len(X))]), values[:, 0])[0][:-1]
    sources = [j for j, slope in zip(sources, slopes, strict=True) if slope < -0.5]
    sums, allowed = X[:, [column, *sources]].sum(axis=1), _half_steps(X[:, [column, *sources]]).sum()
    total, span = np.quantile(sums, 0.5, method="lower"), np.ptp(X[:, column])
    miss, spare = np.abs(sums - total).max(), len(np.unique(values, axis=0)) - len(sources) - 1
    if (
        len(sources) < 2
        or miss > min(allowed * (1 + 1e-6), _MOST_ROUNDING * span)
        or (2 * allowed / span) ** spare > _CHANCE
    ):
        return None
    spans = np.ptp(X[:, sources], axis=0) / 2
    centre = X[:, sources].min(axis=0) + spans
    coefficients = np.column_stack([total / len(sources) - centre, -spans])
    return Relation(column, sources, centre, spans, coefficients, float(max(1.01 * allowed, _ROUNDING * span)))


def _unit(values: Array) -> Array:
    return 2 * (values - values.min(axis=0)) / np.maximum(np.ptp(values, axis=0), 1e-300) - 1


def _fitted(X: Array, column: int, sources: list[int], form: _Form) -> Relation | None:
    """It must give each distinct point from the others, unless it is a copy in other units."""
    degree, log_column, log_sources = form
    X = X[np.unique(X[:, sources], axis=0, return_index=True)[1]]
    values, y = _on_scale(X[:, sources], log_sources), _on_scale(X[:, column], log_column)
    terms = legvander(_unit(values), degree).reshape(len(X), -1)
    inverse, allowed = np.linalg.pinv(terms, rcond=1e-8), _ROUNDING * np.ptp(y)
    coefficients = (inverse @ y).reshape(len(sources), -1)
    involved = [i for i, row in zip(sources, coefficients, strict=True) if np.abs(row[1:]).sum() > allowed / 2]
    if len(involved) < len(sources):
        return _fitted(X, column, involved, form) if involved else None
    residuals = np.abs(y - terms @ coefficients.ravel())
    if not (len(sources) == degree == 1 and not log_sources and residuals.max() < 1e-6 * np.ptp(y)):
        unexplained = 1 - np.einsum("nk,kn->n", terms, inverse)
        if len(X) < 1 + degree * len(sources) + _SPARE_POINTS or unexplained.min() < 1e-6:
            return None
        if (residuals := residuals / unexplained).max() > 2 * allowed:
            return None
    low, span = values.min(axis=0), np.ptp(values, axis=0) / 2
    return Relation(
        column,
        sources,
        centre=low + span,
        span=span,
        coefficients=coefficients,
        tolerance=float(max(allowed, 3 * residuals.max())),
        log_column=log_column,
        log_sources=log_sources,
    )


def _nesting(X: Array, column: int, source: int, n_levels: Array) -> Relation | None:
    """A mere relabelling always counts. Otherwise so many runs must agree that it cannot be chance."""
    codes, values = X[:, source].astype(int), X[:, column]
    table = np.zeros((1, n_levels[source]))
    table[0, codes] = values
    if (table[0, codes] != values).any():
        return None
    chance = np.square(np.unique(values, return_counts=True)[1] / len(X)).sum() ** (len(X) - n_levels[source])
    if chance > _CHANCE and n_levels[source] != n_levels[column]:
        return None
    tolerance = 0.0 if n_levels[column] else float(_ROUNDING * np.ptp(values))
    return Relation(
        column, [source], centre=np.zeros(1), span=np.ones(1), coefficients=table, tolerance=tolerance, by_level=True
    )
