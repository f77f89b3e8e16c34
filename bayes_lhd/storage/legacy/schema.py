"""The records that only a model from an earlier release holds."""

from collections.abc import Sequence
from math import prod
from typing import Annotated, Literal

from numpy import ndarray
from pydantic import NonNegativeFloat, PositiveFloat

from ..records import require
from ..schema.base import Schema, Share, Sizes, counts, floats
from ..schema.emulator import InputMap
from ..schema.gp_posterior import Conditioner, DenseConditioner, Transform

_WIDTH_FEATURES = 4


class Stretch(InputMap):
    low: Annotated[ndarray, floats("inputs")]
    span: Annotated[ndarray, floats("inputs", range="positive")]
    strengths: Annotated[ndarray, floats("inputs")]


class WidthRule(Schema):
    distance: NonNegativeFloat
    low: Annotated[ndarray, floats("features")]
    high: Annotated[ndarray, floats("features")]
    slopes: Annotated[ndarray, floats("features")]
    offset: float
    tail_weight: NonNegativeFloat
    fading: NonNegativeFloat

    def check(self, sizes: Sizes) -> None:
        sizes.agree("features", _WIDTH_FEATURES, "the format")


class Extrapolation(Schema):
    narrowing_ends: PositiveFloat
    doubt_begins: NonNegativeFloat
    doubt_rate: NonNegativeFloat


class GridBound(Schema):
    scope = ("axes", "nodes")
    levels: Annotated[Sequence[Annotated[ndarray, floats(None, range="increasing")]], counts("axes")]
    variances: Annotated[ndarray, floats("axes", "nodes", range="at least 0")]
    unrun: Annotated[ndarray, floats("nodes", range="at least 0")]
    outputs: Annotated[ndarray, floats("nodes")]
    least: Share
    wide: PositiveFloat
    guessed: NonNegativeFloat
    worse_end: Share

    def check(self, sizes: Sizes) -> None:
        require(min(map(len, self.levels), default=0) > 1, "has an input with under two levels")
        sizes.agree("nodes", prod(map(len, self.levels)), "levels")


class EarlierWidths(Transform):
    gp_weight: Share
    least_squares: Annotated[ndarray, floats(None)]
    spread: Share
    rules: Sequence[WidthRule]
    extrapolation: Extrapolation
    ruled_by: Literal["sd", "distance"]
    widest: PositiveFloat | None
    grid_bound: GridBound | None

    def check(self, sizes: Sizes) -> None:
        if self.gp_weight < 1:
            sizes.agree("terms", len(self.least_squares), "least_squares")

    def check_against(self, conditioner: Conditioner) -> None:
        if self.grid_bound:
            n_used = len(set(conditioner.given_runs().space.columns))
            fits = isinstance(conditioner, DenseConditioner) and len(self.grid_bound.levels) == n_used
            require(fits, "has a grid_bound that does not fit its runs")
