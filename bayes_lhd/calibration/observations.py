"""One observation: what was seen, how well, and through which emulator."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Protocol, cast

import numpy as np
import pandas as pd

from .._runtime.caching import Cached
from .._runtime.checks import generator
from .._runtime.types import Array
from ..data.inputs import Inputs
from ..data.outputs.field_values import varies
from ..data.outputs.fields import MOST_NAMED
from ..distributions.marginals import Marginal
from ..emulator.protocol import Emulator, as_emulator
from ..predictive.factored import Factored
from ..predictive.warps import Warp
from .discrepancy import GivenDiscrepancy, LearnedDiscrepancy, Locations
from .errors import added, at_rows
from .joint_likelihood import JointLikelihood
from .marginal_likelihood import GOLDEN, MarginalLikelihood, Unknowns
from .power_likelihood import PowerLikelihood
from .scalar_likelihood import ScalarLikelihood
from .settings import AtSettings, KnownSettings

IMPLAUSIBLE = 3.0
_MOST_DENSE_VALUES, _REFERENCE_POINTS = 2500, 32
# A learned discrepancy's sd lies within these factors.
_BELOW_THE_ERROR, _ABOVE_THE_MISFIT = 30.0, 10.0


class Likelihood(Protocol):
    """Points are the emulator's own."""

    @property
    def factored(self) -> Factored: ...

    def __hash__(self) -> int: ...

    def log_likelihood(self, X: Array, is_stencil: bool) -> Array:
        """At points that are not checked, or at a finite-difference stencil; see `Factored`."""

    def evaluate(self, points: Array) -> tuple[Array, Array]:
        """The log-likelihood, and points × implausibilities."""


@dataclass(frozen=True, eq=False)
class Observation(Cached):
    """Each value lies from `low` to `high`, which differ only for a range. `error` holds variances or a covariance.

    `model` is a copy, which a later fit of the user's leaves as it is. `axes` are the prior's, and hold its paths.
    With `settings`, the `places` are rows of those. With a prior for the `sd`, `error` is at its mean square.
    """

    model: Any
    places: Array
    low: Array
    high: Array
    error: Array
    axes: Inputs | None = None
    discrepancy: GivenDiscrepancy | LearnedDiscrepancy | None = None
    sd: Marginal | None = None
    settings: KnownSettings | None = None

    @cached_property
    def whole_emulator(self) -> Emulator:
        emulator = as_emulator(self.model)
        for axes in filter(None, (self.settings.axes if self.settings else None, self.axes)):
            emulator = emulator.with_paths_of(axes)
        return emulator

    @cached_property
    def emulator(self) -> Emulator:
        """Of the inputs that are calibrated."""
        return cast(Emulator, AtSettings(self.whole_emulator, self.settings)) if self.settings else self.whole_emulator

    @cached_property
    def t(self) -> pd.Index | None:
        axis = self.emulator.output.axis
        return None if axis is None else axis.index(self.places)

    @cached_property
    def among_given(self) -> Array:
        """Each value's position in a given discrepancy."""
        assert isinstance(given := self.discrepancy, GivenDiscrepancy)
        return (
            np.arange(len(self.places))
            if len(given.places) == len(self.places)
            else pd.Index(given.places).get_indexer(self.places)
        )

    @cached_property
    def total_error(self) -> Array:
        """With any discrepancy that was given."""
        if not isinstance(given := self.discrepancy, GivenDiscrepancy):
            return self.error
        rows = self.among_given
        return added(self.error, at_rows(given.error, rows))

    @property
    def sds(self) -> Array:
        return _sds(self.total_error)

    @property
    def measurement_sds(self) -> Array:
        return _sds(self.error)

    def locations(self, places: Array) -> Locations:
        """What a discrepancy varies over: any settings, and the time or the position in a map."""
        axis, settings, parts = self.whole_emulator.output.axis, self.settings, []
        if settings:
            rows = places.astype(int)
            parts.append(Locations(settings.values[rows], settings.names, settings.axes.n_levels[settings.columns] > 0))
            places = places if settings.places is None else settings.places[rows]
        if axis and axis.fields and not (settings and axis.fields.are_named_values):
            parts.append(Locations.of(axis.fields.positions).at(places.astype(int)))
        elif axis or not settings:
            parts.append(
                Locations(
                    places[:, None].astype(float),
                    [axis.name if axis else "output"],
                    np.array([bool(axis and axis.fields)]),
                )
            )
        values, names, are_labels = zip(*parts, strict=True)
        return Locations(np.hstack(values), [name for some in names for name in some], np.concatenate(are_labels))

    def coordinates(self, places: Array) -> Locations:
        """The locations, with each setting on the scale that the emulator has for it."""
        locations = self.locations(places)
        values = locations.values.copy()
        for j, warp in self.warps.items():
            values[:, j] = warp.forward(values[:, j])
        return locations._replace(values=values)

    @cached_property
    def warps(self) -> dict[int, Warp]:
        """By position among the settings."""
        return self.emulator.control_warps if isinstance(self.emulator, AtSettings) else {}

    def sizes(self, places: Array) -> Array:
        """Named outputs differ in units, so each one's discrepancy goes by its runs' spread, over the largest."""
        axis, settings = self.whole_emulator.output.axis, self.settings
        if axis is None or axis.fields is None or (variables := axis.fields.quantities) is None:
            return np.ones(len(places))
        spreads = np.sqrt(pd.Series(np.nanvar(self.whole_emulator.runs.y, axis=0)).groupby(variables).transform("mean"))
        places = places if settings is None or settings.places is None else settings.places[places.astype(int)]
        return (spreads / spreads.max()).where(spreads > 0, 1).to_numpy()[places.astype(int)]

    def kernel(self, number: int, first: Array, second: Array) -> Array:
        """A learned discrepancy's covariance between those places, for an s of 1."""
        assert isinstance(self.discrepancy, LearnedDiscrepancy)
        correlation = self.discrepancy.correlation(number, self.coordinates(first), self.coordinates(second))
        return self.sizes(first)[:, None] * correlation * self.sizes(second)

    @property
    def is_apart(self) -> bool:
        """Whether each value is a quantity of its own, with a name."""
        t = self.t
        return t is not None and t.nlevels == 1 and len(t) <= MOST_NAMED and all(isinstance(label, str) for label in t)

    @property
    def name(self) -> str:
        name, t = self.emulator.output.name, self.t
        if t is None or len(t) > 1 or self.settings:
            return name
        return str(t[0]) if self.is_apart else f"{name} at {t[0]:g}" if t.name == "time" else f"{name} at {t[0]}"

    @property
    def column_names(self) -> list[str]:
        """One for each implausibility."""
        return list(self.t) if self.t is not None and self.is_apart else [self.name]

    @cached_property
    def run_values(self) -> Array:
        """Runs × values, with NaN for gaps."""
        runs, axis = self.emulator.runs, self.emulator.output.axis
        if runs.cheapest is not None:  # a few dear runs span little of what is possible
            some = np.vstack([runs.X, runs.cheapest[:: 1 + len(runs.cheapest) // 2000]])
            return self.emulator.predict(some, self.t).reshape(len(some), -1)
        if axis is None:
            return runs.y[:, None]
        if axis.labels is not None:
            return runs.y[:, self.places.astype(int)]
        some = runs.X[:: 1 + len(runs.X) // 2000]
        return self.emulator.predict(some, self.t)

    @cached_property
    def _spread(self) -> Array:
        return np.nanstd(self.run_values, axis=0) * varies(self.run_values)

    @property
    def has_unknowns(self) -> bool:
        return isinstance(self.discrepancy, LearnedDiscrepancy) or self.sd is not None

    @cached_property
    def likelihood(self) -> Likelihood:
        if isinstance(self.discrepancy, LearnedDiscrepancy):
            error = np.full(len(self.low), self.conditioning.typical_sd() ** 2) if self.sd else self.error
            return self._marginal(PowerLikelihood, error, [partial(np.diag, self.sizes(self.places) ** 2)], None)
        if self.sd:
            return self.conditioning
        if len(self.places) == 1 and not self.settings:
            return ScalarLikelihood(self.emulator, self.t, float(self.low[0]), float(self.high[0]), float(self.sds[0]))
        return JointLikelihood(
            self.emulator, self.t, self.low, error=self.total_error, spread=self._spread, apart=self.is_apart
        )

    @property
    def conditioned_rows(self) -> Array:
        """The values that reality is conditioned on. Of very many, those are evenly spaced."""
        return evenly(len(self.places))

    @cached_property
    def conditioning(self) -> MarginalLikelihood:
        """The likelihood in the form that gives reality."""
        rows, given = self.conditioned_rows, self.discrepancy
        kernels: list[Callable[[], Array]] = [partial(np.zeros, (len(rows),) * 2)]
        if isinstance(given, GivenDiscrepancy):
            kernels = [partial(given.between, self.among_given[rows], self.among_given[rows])]
        elif given:
            kernels = [partial(self.kernel, k, *[self.places[rows]] * 2) for k in range(len(given.lengths))]
        return self._marginal(MarginalLikelihood, at_rows(self.error, rows), kernels, self.sd)

    def _marginal(
        self, kind: type[MarginalLikelihood], error: Array, kernels: list[Callable[[], Array]], sd: Marginal | None
    ) -> MarginalLikelihood:
        """A range stands as a value with its middle and its variance."""
        rows, is_learned = self.conditioned_rows, isinstance(self.discrepancy, LearnedDiscrepancy)
        low, high, widest = self.low[rows], self.high[rows], 1e3 * (self._spread.max() or 1)
        if (low < high).any():
            low, high = np.clip([low, high], self.run_values.mean() - widest, self.run_values.mean() + widest)
            error = error + np.square(high - low) / 12
        t, total = None if self.t is None else self.t[rows], error if is_learned else at_rows(self.total_error, rows)
        plain = JointLikelihood(
            self.emulator, t, (low + high) / 2, error=total, spread=self._spread[rows], apart=self.is_apart
        )
        reference = generator(0).permuted(self.emulator.runs.X, axis=0)[:_REFERENCE_POINTS]
        reference = np.vstack([reference[self.emulator.inputs.supported(reference, ())], self.emulator.runs.X[:1]])
        log_scales = self._log_scales() if is_learned else (0.0, 0.0)
        return kind(plain, error, kernels=kernels, log_scales=log_scales, sd=sd, reference=reference)

    def _log_scales(self) -> tuple[float, float]:
        """A learned discrepancy's sd may be anything from far below the errors' to far above the runs' own misfit."""
        sizes = self.sizes(self.places)
        misfit = np.sqrt(np.nanmean(np.square((self.run_values - self.low) / sizes))) or 1.0
        least = float(self.sd.quantile(np.array([0.01]))[0]) if self.sd else np.median(self.measurement_sds / sizes)
        least = np.clip(least / _BELOW_THE_ERROR, 1e-6 * misfit, misfit)
        return float(np.log(least)), float(np.log(_ABOVE_THE_MISFIT * misfit))

    def unknowns_at(self, points: Array, rng: np.random.Generator) -> Unknowns:
        """A draw at each of the emulator's points."""
        if self.has_unknowns:
            return self.conditioning.unknowns_at(points, rng.random(len(points)))
        return Unknowns(np.zeros(len(points), dtype=int), *np.ones((2, len(points))))

    def is_defined_at(self, points: Array) -> Array:
        """Masks those of the emulator's points at which it has a value."""
        return self.emulator.inputs.supported(points, self.likelihood.factored.warps)

    def beyond_the_runs(self) -> str | None:
        """In words, if no run comes near most of the values."""
        least, most = np.nanmin(self.run_values, axis=0), np.nanmax(self.run_values, axis=0)
        reach = IMPLAUSIBLE * self.sds + 0.05 * (most - least)
        beyond = (self.low > most + reach) | (self.high < least - reach)
        if not (beyond.any() if self.is_apart else beyond.mean() > 0.5):
            return None
        at = np.flatnonzero(beyond)[-1]
        where = "" if self.t is None or len(beyond) == 1 else f" at {self.t.tolist()[at]!r}"
        return f"the runs span {least[at]:g} to {most[at]:g}{where}"


def _sds(error: Array) -> Array:
    return np.sqrt(error if error.ndim == 1 else error.diagonal())


def evenly(count: int) -> Array:
    """Rows of as many values as a dense covariance allows. The golden ratio keeps them from lining up on a grid."""
    return np.sort(np.argsort(np.arange(count) * GOLDEN % 1)[:_MOST_DENSE_VALUES])
