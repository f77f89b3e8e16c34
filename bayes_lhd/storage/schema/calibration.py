"""The records of a calibration. Its models are whole files within it."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
from numpy import ndarray
from pydantic import Field, NonNegativeInt, PositiveFloat, PositiveInt

from ..records import require
from .base import AnyFloat, Schema, Share, Sizes, array, counts, floats
from .data import Condition, Input, Inputs, Relation


class Marginal(Schema, abstract=True):
    pass


class Uniform(Marginal):
    low: float
    high: float


class WholeNumbers(Marginal):
    low: float
    high: float


class Discrete(Marginal):
    scope = ("values",)
    values: Annotated[ndarray, floats("values", range="increasing")]
    cumulative: Annotated[ndarray, floats("values", range="from 0 to 1")]
    source: None

    def check(self, sizes: Sizes) -> None:
        require(len(self.values), "has no values")


class Tabulated(Marginal):
    scope = ("values",)
    scores: Annotated[ndarray, floats("values", range="increasing")]
    values: Annotated[ndarray, floats("values")]


class Range(Schema):
    column: Input
    low: float
    high: float


class Derived(Schema):
    relations: Sequence[Relation]
    limits: Sequence[Range]
    adjustable: Sequence[Input]
    conditions: Sequence[Condition]


class Columns(Schema):
    scope = ("columns",)
    columns: Annotated[Sequence[Input], counts("columns")]
    rows: Annotated[ndarray, floats(None, "columns")]


class InputPrior(Schema):
    scope = ("draws",)
    axes: Inputs
    marginals: Annotated[Sequence[Marginal], counts("inputs")]
    points: Annotated[ndarray, floats("draws", "inputs")]
    weights: Annotated[ndarray, floats("draws", range="from 0 to 1")]
    empirical: Sequence[Input]
    derived: Derived
    paired: Columns | None


class Discrepancy(Schema, abstract=True):
    pass


class GivenDiscrepancy(Discrepancy):
    places: Annotated[ndarray, floats(None)]
    error: ndarray

    def check(self, sizes: Sizes) -> None:
        _require_error(self.error, len(self.places))


class LearnedDiscrepancy(Discrepancy):
    scope = ("kernels",)
    lengths: Annotated[ndarray, floats("kernels", None, range="positive")]
    smoothness: Annotated[ndarray, floats("kernels", range="any")]


class KnownSettings(Schema):
    scope = ("inputs", "rows", "columns")
    axes: Inputs
    columns: Annotated[Sequence[Input], counts("columns")]
    values: Annotated[ndarray, floats("rows", "columns")]
    places: Annotated[ndarray, array("labels", "rows")] | None


def _require_error(error: ndarray, count: int) -> None:
    fits = error.shape in ((count,), (count, count)) and error.dtype == np.float64
    require(fits and np.isfinite(error).all(), "has an error that does not fit its values")


class Observation(Schema):
    scope = ("values",)
    model: Annotated[ndarray, array("bytes", None)]
    places: Annotated[ndarray, array("labels", "values")]
    low: Annotated[ndarray, floats("values", range="any")]
    high: Annotated[ndarray, floats("values", range="any")]
    error: ndarray
    axes: None
    discrepancy: Discrepancy | None
    sd: Marginal | None
    settings: KnownSettings | None

    def check(self, sizes: Sizes) -> None:
        _require_error(self.error, len(self.low))
        require((self.low <= self.high).all() and self.places.dtype.kind in "if", "has values that are no numbers")


class Wave(Schema):
    start: NonNegativeInt
    stop: PositiveInt
    nth: PositiveInt

    def check(self, sizes: Sizes) -> None:
        require(self.nth <= self.stop - self.start, "forgives all its implausibilities")


class Region(Schema):
    scores: Annotated[ndarray, floats(None, None)]
    n_waves: PositiveInt
    share: Share


class Study(Schema):
    prior: InputPrior
    observations: Annotated[Sequence[Observation], Field(min_length=1)]
    thresholds: Sequence[AnyFloat]
    waves: Sequence[Wave]
    region: Region | None

    def check(self, sizes: Sizes) -> None:
        edges = [0, *(wave.stop for wave in self.waves)]
        fits = [wave.start for wave in self.waves] == edges[:-1] and edges[-1] == len(self.thresholds)
        require(fits, "has waves that do not fit its thresholds")


class InputChains(Schema):
    statistics: dict[str, ndarray]
    r_hat: AnyFloat
    ess: AnyFloat


class Draws(Schema):
    scope = ("draws",)
    points: Annotated[ndarray, floats("draws", "inputs")]
    weights: Annotated[ndarray, floats("draws", range="from 0 to 1")]
    prior_weights: Annotated[ndarray, floats("draws", range="from 0 to 1")]
    implausibilities: Annotated[ndarray, floats("draws", None, range="any")]
    sampled: bool
    chains: InputChains | None
    from_prior: bool
    efficiency: PositiveFloat
    custom_model: bool
    share: Share
    families: Annotated[ndarray, array("integers", "draws", range="at least 0")] | None


class SavedCalibration(Schema):
    study: Study
    draws: Draws
