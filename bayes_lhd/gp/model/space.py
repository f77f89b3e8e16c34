"""The map between the user's units and the scaled ones, and the trend's terms."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..._runtime.differences import STEP, central_differences
from ..._runtime.types import Array
from ...predictive.warps import Warp
from .parameters import Parameters

TRENDS = ("linear", "constant", "zero", "quadratic")
# Enough rows to show the scale and the rank of the trend's terms.
_PILOT_ROWS = 20_000


@dataclass(frozen=True)
class Space:
    """Z = (X[:, columns] − centre)/span. Trend terms after the intercept are standardised, and so is y.

    Any warps come first. `input_warps` is empty, or has an entry for each of the `columns`.

    `n_levels` is empty, or has each input's number of levels, with 0 for a number. A category of two levels is its
    code, 0 or 1, whose trend coefficient is reported the other way round if it is `flipped`. One of more levels has
    no trend term, and stands in `columns` once for each, as that level's indicator.
    """

    n_inputs: int
    columns: Array
    centre: Array
    span: Array
    y_shift: float
    y_scale: float
    trend: str | Callable[[Array], Any]
    term_shift: Array
    term_scale: Array
    # A user's trend may bring a column of ones, which is then the intercept.
    user_intercept: bool = False
    input_warps: list[Warp | None] = field(default_factory=list)
    output_warp: Warp | None = None
    n_levels: Array = field(default_factory=lambda: np.empty(0, dtype=int))
    flipped: tuple[int, ...] = ()

    @classmethod
    def of(
        cls,
        X: Array,
        y: Array,
        columns: Array,
        *,
        trend: str | Callable[[Array], Any],
        ard: bool,
        n_levels: Array | None = None,
    ) -> "Space":
        """`columns` has each input that is used, once."""
        low, high, counts = X.min(axis=0), X.max(axis=0), np.empty(0, dtype=int)
        if n_levels is not None and n_levels.any():
            low, high, counts = np.where(n_levels, 0, low), np.where(n_levels, 1, high), n_levels
            columns = np.repeat(columns, np.where(counts > 2, counts, 1)[columns])
        low, high = low[columns], high[columns]
        span = high - low if ard else np.full(len(columns), (high - low).max())
        centre, span, none = (low + high) / 2, np.where(span > 0, span, 1.0), np.empty(0)
        bare = cls(
            X.shape[1],
            columns,
            centre,
            span,
            y_shift=0.0,
            y_scale=1.0,
            trend=trend,
            term_shift=none,
            term_scale=none,
            n_levels=counts,
        )
        return bare.with_inputs(X, []).with_output(y, None)

    def with_output(self, y: Array, warp: Warp | None) -> "Space":
        y = warp.forward(y) if warp else y
        shift = 0.0 if self.trend == "zero" else float(y[0] if np.ptp(y) == 0 else y.mean())
        scale = float(np.sqrt(np.mean(np.square(y - shift)))) or 1.0
        return replace(self, y_shift=shift, y_scale=scale, output_warp=warp)

    def with_inputs(self, X: Array, warps: list[Warp | None]) -> "Space":
        space = replace(self, input_warps=warps if any(warps) else [], user_intercept=False)
        terms = space.raw_terms(pilot_rows(X))
        if callable(self.trend) and terms.shape[1] and (terms[:, 0] == 1).all():
            space, terms = replace(space, user_intercept=True), terms[:, 1:]
        spread = np.where(np.ptp(terms, axis=0) > 0, terms.std(axis=0), 1.0)
        return replace(space, term_shift=terms.mean(axis=0), term_scale=spread)

    @property
    def n_terms(self) -> int:
        return 0 if self.trend == "zero" else 1 + len(self.term_shift)

    @cached_property
    def used(self) -> Array:
        return np.unique(self.columns)

    @cached_property
    def is_category(self) -> Array:
        """For each of the `columns`."""
        return self.n_levels[self.columns] > 0 if len(self.n_levels) else np.zeros(len(self.columns), dtype=bool)

    @cached_property
    def categories(self) -> Array:
        """Those among the inputs that are used."""
        return np.unique(self.columns[self.is_category])

    @cached_property
    def is_indicator(self) -> Array:
        return np.bincount(self.columns)[self.columns] > 1

    @property
    def widths(self) -> tuple[int, ...]:
        """How many of the `columns` each used input has; empty where each has one."""
        return tuple(np.bincount(self.columns)[self.used].tolist()) if self.is_indicator.any() else ()

    def expanded(self, X: Array) -> Array:
        """The `columns`, before any warp or scaling."""
        values = X[..., self.columns].astype(float, copy=False)
        if len(self.n_levels) and (mask := self.is_indicator).any():
            levels = np.arange(len(mask)) - np.searchsorted(self.columns, self.columns)
            values[..., mask] = values[..., mask] == levels[mask]
        return values

    def scaled(self, X: Array) -> Array:
        values = self.expanded(X)
        for at, warp in enumerate(self.input_warps):
            if warp:
                values[..., at] = warp.forward(values[..., at])
        values -= self.centre
        values /= self.span
        return values

    def by_inputs(self, X: Array, gradient: Array) -> Array:
        """The chain rule, from a gradient by the scaled inputs to one by X. Categories and ignored inputs get 0."""
        by_X = np.zeros(X.shape)
        by_X[:, self.columns] = np.where(self.is_category, 0, gradient / self.span)
        for column, warp in zip(self.columns, self.input_warps, strict=False):
            if warp:
                by_X[:, column] *= warp.derivative(X[:, column])
        return by_X

    def steps(self, X: Array) -> Array:
        """For differences at X: the same in every scaled input, and 0 in an ignored one."""
        rates = self.by_inputs(X, np.ones((len(X), len(self.columns))))
        return STEP / np.where(rates > 0, rates, np.inf)

    def warped(self, y: Array) -> Array:
        return self.output_warp.forward(y) if self.output_warp else y

    def output_at(self, response: Array) -> Array:
        """y from its scaled value."""
        y = self.y_shift + self.y_scale * response
        return self.output_warp.inverse(y) if self.output_warp else y

    def stretch(self, y: Array) -> Array:
        """The output warp's derivative."""
        return self.output_warp.derivative(y) if self.output_warp else np.ones(len(y))

    def unscaled(self, Z: Array) -> Array:
        """In the user's units, but still warped."""
        return Z * self.span + self.centre

    def design(self, X: Array) -> Array:
        """The scaled trend matrix F, intercept first."""
        F = np.ones((len(X), self.n_terms))
        F[:, 1:] = (self.raw_terms(X) - self.term_shift) / self.term_scale
        return F

    def trend_at(self, X: Array, betas: Array) -> Array:
        """F·β for each row of `betas`. Summed row by row, so a point's value never depends on its batch."""
        return np.einsum("up,np->un", betas, self.design(X))

    def trend_gradient(self, X: Array, beta: Array) -> Array:
        """Of F·β, by X."""
        if callable(self.trend):
            return central_differences(lambda moved: self.design(moved) @ beta, X, self.steps(X))
        Z, gradient = self._trend_inputs(X), np.zeros((len(X), len(self.columns)))
        d, weights = Z.shape[1], beta[1:] / self.term_scale
        products = np.zeros((d, d))
        if self.trend == "quadratic":
            products[np.triu_indices(d)] = weights[d:]
        gradient[:, ~self.is_indicator] = (weights[:d] if len(weights) else 0) + Z @ (products + products.T)
        return self.by_inputs(X, gradient)

    def _trend_inputs(self, X: Array) -> Array:
        return self.scaled(X)[:, ~self.is_indicator] if len(self.n_levels) else self.scaled(X)

    def raw_terms(self, X: Array) -> Array:
        if callable(self.trend):
            return _checked_terms(self.trend(X.copy()), len(X))[:, int(self.user_intercept) :]
        if self.trend in ("zero", "constant"):
            return np.empty((len(X), 0))
        Z = self._trend_inputs(X)
        if self.trend == "linear":
            return Z
        first, second = np.triu_indices(Z.shape[1])
        return np.hstack([Z, Z[:, first] * Z[:, second]])

    def term_names(self, inputs: list[str]) -> list[str]:
        if self.trend == "zero":
            return []
        if callable(self.trend):
            return ["intercept"] + [f"term{j}" for j in range(1, self.n_terms)]
        products = [f"{a}²" if a == b else f"{a}·{b}" for i, a in enumerate(inputs) for b in inputs[i:]]
        return ["intercept"] + {"constant": [], "linear": inputs, "quadratic": inputs + products}[self.trend]

    @cached_property
    def term_inputs(self) -> list[tuple[int, ...]]:
        """The inputs behind each of the user's trend terms after the intercept; none for a user's function."""
        d = self.n_inputs
        if callable(self.trend) or self.n_terms <= 1:
            return [()] * max(self.n_terms - 1, 0)
        products = [(i, j) for i in range(d) for j in range(i, d)] if self.trend == "quadratic" else []
        return [*((i,) for i in range(d)), *products]

    @cached_property
    def term_positions(self) -> Array:
        """Where each scaled term stands among the user's terms, which also cover ignored inputs."""
        used = set(self.columns[~self.is_indicator].tolist())
        later = [1 + at for at, inputs in enumerate(self.term_inputs) if used.issuperset(inputs)]
        return np.array([0, *later][: self.n_terms], dtype=int)

    @cached_property
    def beta_map(self) -> tuple[Array, Array]:
        """(A, b) such that the user's β is A·β + b."""
        n_user = 0 if self.trend == "zero" else 1 + len(self.term_inputs)
        A, b = np.zeros((n_user, self.n_terms)), np.zeros(n_user)
        if n_user == 0:
            return A, b
        A[0, 0], b[0] = 1.0, self.y_shift
        centre = dict(zip(self.columns.tolist(), self.centre, strict=True))
        signs = np.where(np.isin(self.columns, self.flipped), -1, 1)
        span = dict(zip(self.columns.tolist(), self.span * signs, strict=True))
        for term, at in enumerate(self.term_positions[1:], 1):
            inputs = self.term_inputs[at - 1]
            A[at, term] = 1 / np.prod([span[i] for i in inputs])
            if inputs:
                A[0, term] = A[at, term] * np.prod([-centre[i] for i in inputs])
            if len(inputs) == 2:
                for i, other in (inputs, inputs[::-1]):
                    A[1 + i, term] -= A[at, term] * centre[other]
            A[0, term] -= self.term_shift[term - 1]
            A[:, term] /= self.term_scale[term - 1]
        return A * self.y_scale, b

    def in_user_units(self, scaled: Parameters) -> Parameters:
        """Ignored inputs get an infinite length scale and zero coefficients."""
        A, b = self.beta_map
        lengthscale = np.full(self.n_inputs, np.inf)
        lengthscale[self.columns] = scaled.lengthscale * self.span
        variance = self.y_scale**2
        sigma2, nugget = float(scaled.sigma2 * variance), float(scaled.nugget * variance)
        return Parameters(A @ scaled.beta + b, lengthscale, sigma2, nugget, scaled.jitter)


def pilot_rows(X: Array) -> Array:
    return X if len(X) <= _PILOT_ROWS else X[np.random.default_rng(0).integers(len(X), size=_PILOT_ROWS)]


def _checked_terms(returned: Any, n_rows: int) -> Array:
    expected = f"The trend function must return numbers of shape ({n_rows}, n_terms) for {n_rows} runs"
    try:
        terms = np.asarray(returned, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"{expected}; it returned {type(returned).__name__}.") from None
    if terms.ndim not in (1, 2) or len(terms) != n_rows:
        raise ValueError(f"{expected}; it returned shape {terms.shape}.")
    if not np.isfinite(terms).all():
        raise ValueError(f"{expected}; it returned NaN or infinity.")
    return terms[:, None] if terms.ndim == 1 else terms
