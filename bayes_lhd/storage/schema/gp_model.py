"""The records of one GP's model and estimates."""

from collections.abc import Sequence
from typing import Annotated, Literal

import numpy as np
from numpy import ndarray
from pydantic import NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt

from ..records import Supplied, require
from .base import AnyFloat, Schema, Share, Sizes, array, counts, floats, positions
from .data import Input, Inputs

Groups = Annotated[ndarray, array("integers", "runs", range="at least 0")]
Rows = Annotated[ndarray, positions(None, among="runs")]


class Warp(Schema):
    kind: Literal["log", "logit", "asinh"]
    low: float
    high: float
    least: float
    most: float
    centre: float
    width: PositiveFloat

    def check(self, sizes: Sizes) -> None:
        require(self.least < self.low <= self.high < self.most, "has a range that does not lie within its reach")
        require(self.kind == "asinh" or self.least >= 0, "reaches below 0")
        require(self.kind != "logit" or self.most <= 1, "reaches above 1")


class Space(Schema):
    n_inputs: Annotated[PositiveInt, counts("inputs")]
    columns: Annotated[ndarray, positions("columns", among="inputs", range="in order")]
    centre: Annotated[ndarray, floats("columns")]
    span: Annotated[ndarray, floats("columns", range="positive")]
    y_shift: float
    y_scale: PositiveFloat
    trend: Literal["linear", "constant", "zero", "quadratic"] | Supplied
    term_shift: Annotated[ndarray, floats("terms after the intercept")]
    term_scale: Annotated[ndarray, floats("terms after the intercept", range="positive")]
    user_intercept: bool
    input_warps: Sequence[Warp | None]
    output_warp: Warp | None
    n_levels: Annotated[ndarray, array("integers", None, range="at least 0")]
    flipped: Sequence[Input]

    def check(self, sizes: Sizes) -> None:
        require(len(self.input_warps) in (0, len(self.columns)), "has warps that do not fit its columns")
        require(len(self.n_levels) in (0, self.n_inputs), "has levels that do not fit its inputs")
        used, widths = np.unique(self.columns, return_counts=True)
        levels = self.n_levels[used % self.n_inputs] if len(self.n_levels) else 0 * used
        require((widths == np.where(levels > 2, levels, 1)).all(), "has columns that do not fit its levels")
        if isinstance(self.trend, str):
            d = int((widths == 1).sum())
            count = {"linear": d, "quadratic": d + d * (d + 1) // 2}.get(self.trend, 0)
            sizes.agree("terms after the intercept", count, "trend")
        sizes.agree("terms", 0 if self.trend == "zero" else 1 + len(self.term_shift), "trend")


class NoiseProfile(Schema):
    knots: Annotated[ndarray, floats("noise knots", range="increasing")]
    values: Annotated[ndarray, floats("columns", "noise knots")]

    def check(self, sizes: Sizes) -> None:
        require(len(self.knots), "has no knots")


class Noise(Schema):
    weights: Annotated[ndarray, floats("runs", range="at least 0")]
    profile: NoiseProfile | None
    new_weight: NonNegativeFloat


class SetAside(Schema):
    scope = ("runs",)
    X: Annotated[ndarray, floats("runs", "inputs")]
    y: Annotated[ndarray, floats("runs")]
    rows: Annotated[ndarray, array("integers", "runs", range="at least 0")]
    are_outliers: Annotated[ndarray, array("flags", "runs")]
    noise: Annotated[ndarray, floats("runs", range="at least 0")]
    groups: Groups | None


class Runs(Schema):
    X: Annotated[ndarray, floats("runs", "inputs")]
    y: Annotated[ndarray, floats("runs")]
    space: Space
    noise: Noise | None
    groups: Groups | None
    offsets: Annotated[ndarray, floats("runs")] | None
    set_aside: SetAside | None

    @property
    def n_with_set_aside(self) -> int:
        return len(self.y) + (len(self.set_aside.y) if self.set_aside else 0)

    def check(self, sizes: Sizes) -> None:
        space, aside = self.space, self.set_aside
        columns = (self.y, *self.X.T[space.columns % space.n_inputs])
        for values, warp in zip(columns, (space.output_warp, *space.input_warps), strict=False):
            inside = not (warp and values.size) or warp.low <= values.min() <= values.max() <= warp.high
            require(inside, "has values outside the range of their warp")
        require(not aside or (aside.groups is None) == (self.groups is None), "has groups for some runs only")


class Structure(Schema):
    scope = ("input warps", "units")
    warped_inputs: Annotated[ndarray, array("integers", "input warps", range="at least 0")]
    heights: Annotated[ndarray, floats("input warps", range="positive")]
    centres: Annotated[ndarray, floats("input warps")]
    widths: Annotated[ndarray, floats("input warps", range="positive")]
    directions: Annotated[ndarray, floats(None, "columns")]
    hidden: Annotated[ndarray, floats("units", "columns")]
    biases: Annotated[ndarray, floats("units")]
    outputs: Annotated[ndarray, floats(None, "units")]
    anova_weights: Annotated[ndarray, floats(None, range="from 0 to 1")]
    latent_sds: Annotated[ndarray, floats(None, range="at least 0")]

    def check(self, sizes: Sizes) -> None:
        require((self.warped_inputs < sizes["columns"]).all(), "warps an input that there is not")
        require(len(self.latent_sds) in (0, len(self.directions)), "has sds that do not fit its directions")
        n_coordinates = sizes["columns"] + len(self.directions) + len(self.outputs)
        require(len(self.anova_weights) in (0, n_coordinates), "has weights that do not fit its coordinates")


class Correlation(Schema, abstract=True):
    pass


class Kernel(Correlation):
    """The name stands for its formula, and must be one that the package has."""

    name: str
    structure: Structure | None


class UserKernel(Correlation):
    function: Supplied
    space: Space
    ard: bool


class Parameters(Schema):
    beta: Annotated[ndarray, floats("terms")]
    lengthscale: Annotated[ndarray, floats("columns", range="positive")]
    sigma2: PositiveFloat
    nugget: NonNegativeFloat
    jitter: PositiveFloat
    trend_variance: PositiveFloat | None


class Specification(Schema):
    ard: bool
    nugget: NonNegativeFloat | None
    reml: bool
    widths: Sequence[PositiveInt]

    def check(self, sizes: Sizes) -> None:
        require(sum(self.widths) in (0, sizes["columns"]), "has widths that do not fit the columns")


class Penalty(Schema):
    name: Literal["scad", "mcp", "lasso", "adaptive_lasso"]
    alpha: NonNegativeFloat | None
    one_step: bool


class SamplerSettings(Schema):
    draws: PositiveInt
    tune: NonNegativeInt
    chains: PositiveInt
    target_accept: Share


class Problem(Schema):
    inputs: Inputs
    target: str
    runs: Runs
    rows: Annotated[ndarray, positions("runs", among="given runs")]
    kernel: Correlation
    spec: Specification
    penalty: Penalty | None
    priors: Supplied | None
    nuts: SamplerSettings | None
    uses_pymc: bool
    n_merged: NonNegativeInt

    def check(self, sizes: Sizes) -> None:
        given, aside = self.runs.n_with_set_aside + self.n_merged, self.runs.set_aside
        sizes.agree("given runs", given, "n_merged")
        require(not aside or (aside.rows < given).all(), "sets a run aside that there is not")
        n_levels = list(map(len, self.inputs.levels))
        require(n_levels == self.runs.space.n_levels.tolist(), "has levels that do not fit its runs")


class Subsample(Schema):
    index: Rows
    n_bins: PositiveInt
    block_on: Sequence[Input]


class Estimate(Schema):
    parameters: Parameters
    log_likelihood: AnyFloat
    converged: bool
    alpha: NonNegativeFloat | None


class Chains(Schema):
    diverging: Annotated[ndarray, array("flags", None, None)]
    r_hat: AnyFloat
    ess: AnyFloat


class MemberFit(Schema):
    subsample: Subsample
    estimate: Estimate
    draws: Annotated[ndarray, floats(None, None)]
    chains: Chains | None
    kernel: Kernel | None

    def check(self, sizes: Sizes) -> None:
        draws, chains, terms = self.draws, self.chains, sizes["terms"]
        shape = (0, 0) if chains is None else (chains.diverging.size, terms + sizes["columns"] + 2)
        require(draws.shape == shape and (chains is None or draws.size), "has draws that do not fit its chains")
        require((draws[:, terms:-1] > 0).all(), "has drawn a length scale or a variance that is not positive")
