"""The records of an emulator: its basis, its predictor, and the root."""

from collections.abc import Sequence
from itertools import zip_longest
from typing import Annotated, Literal

import numpy as np
from numpy import ndarray
from pydantic import Field, PositiveFloat, PositiveInt

from ..records import require
from .base import EVERY_SIZE, Schema, Sizes, array, counts, floats, positions
from .data import Ensemble, FieldLayout, Forcing, Inputs, Layout, Path, ValueLayout
from .gp_model import Chains
from .gp_posterior import GP_SIZES, DenseConditioner, Fitted, Limits, Posterior, Transform


class OutputBasis(Schema, abstract=True):
    pass


class TruncatedPowers(OutputBasis):
    knots: Annotated[ndarray, floats(None, range="increasing")]
    centre: float
    scale: PositiveFloat

    def check(self, sizes: Sizes) -> None:
        sizes.agree("basis functions", len(self.knots) + 4, "knots")


class BSplines(OutputBasis):
    knots: Annotated[ndarray, floats(None, range="increasing")]
    first: float
    last: float
    degree: PositiveInt

    def check(self, sizes: Sizes) -> None:
        ends = [self.first, *self.knots, self.last]
        require(ends[0] < ends[1] and ends[-2] < ends[-1], "has knots outside its range")
        sizes.agree("basis functions", len(self.knots) + self.degree + 1, "knots")


class Cells(OutputBasis):
    count: Annotated[PositiveInt, counts("basis functions"), counts("places"), counts("fitted places")]


class InputMap(Schema, abstract=True):
    columns: Annotated[ndarray, positions("inputs", among="coordinates")]


class OutputGP(Schema):
    scope = GP_SIZES
    posterior: Posterior
    input_map: InputMap | None
    positions: Annotated[ndarray, array("integers", "ensemble runs")]

    def check(self, sizes: Sizes) -> None:
        count = self.posterior.conditioner.given_runs().n_with_set_aside
        require(((self.positions >= -1) & (self.positions < count)).all(), "has positions that are not among its runs")
        if self.input_map is None:
            sizes.agree("coordinates", sizes["inputs"], "posterior")


class Coefficients(Schema, abstract=True):
    pass


class Expansion(Coefficients):
    scope = ("factors",)
    mean: Annotated[ndarray, floats("basis functions")]
    loadings: Annotated[ndarray, floats("factors", "basis functions")]
    factors: Annotated[Sequence[OutputGP], counts("factors")]
    nugget_is_noise: bool

    def check(self, sizes: Sizes) -> None:
        require(all((factor.positions >= 0).all() for factor in self.factors), "has a factor that lacks a run")


class Prior(Schema):
    b0: Annotated[ndarray, floats("basis functions")]
    B0: Annotated[ndarray, floats("basis functions", range="at least 0")]
    range: PositiveFloat
    noise: PositiveFloat


class Curves(Schema):
    X: Annotated[ndarray, floats("ensemble runs", "coordinates")]
    Y: Annotated[ndarray, floats("ensemble runs", "places", range="finite or NaN")]
    design: Annotated[ndarray, floats("places", "basis functions")]


class GappyPosterior(Coefficients):
    curves: Curves
    prior: Prior


class Steepness(Schema):
    scope = ("neighbours", "factors", "knots")
    rows: Annotated[ndarray, positions("neighbours", among="ensemble runs", range="any")]
    scores: Annotated[ndarray, floats("neighbours", "factors")]
    sizes: Annotated[ndarray, floats("factors", range="at least 0")]
    units: Annotated[ndarray, floats("fitted places", range="positive")]
    knots: Annotated[ndarray, floats("knots", range="increasing")]
    log_factors: Annotated[ndarray, floats("knots")]

    def check(self, sizes: Sizes) -> None:
        require(len(self.knots) and len(self.rows) > 2, "has too few knots or runs")


class BeyondSeen(Schema):
    low: Annotated[ndarray, floats("fitted places", range="any")]
    high: Annotated[ndarray, floats("fitted places", range="any")]

    def check(self, sizes: Sizes) -> None:
        require((self.low <= self.high).all(), "has seen a range that is empty")


class Predictor(Schema, abstract=True):
    def posteriors(self) -> list[Posterior]:
        raise NotImplementedError


class Single(Predictor):
    scope = GP_SIZES
    posterior: Posterior

    def posteriors(self) -> list[Posterior]:
        return [self.posterior]

    def check(self, sizes: Sizes) -> None:
        sizes.agree("coordinates", sizes["inputs"], "posterior")


class Separate(Predictor):
    gps: Annotated[Sequence[OutputGP], Field(min_length=1), counts("places")]
    mixing: Annotated[ndarray, floats("places", "places")]

    def posteriors(self) -> list[Posterior]:
        return [gp.posterior for gp in self.gps]


class Forecast(Predictor):
    basis: OutputBasis
    t: Annotated[ndarray, floats("fitted places", range="increasing")]
    coefficients: Annotated[Sequence[Coefficients], Field(min_length=1), counts("posteriors")]
    noise: Annotated[ndarray, floats("posteriors", "fitted places", range="at least 0")]
    width: Annotated[ndarray, floats("fitted places", range="at least 0")]
    tails: Annotated[ndarray, floats(None, range="positive")]
    noise_shapes: Annotated[ndarray, floats(None, "fitted places")]
    optimism: PositiveFloat
    limits: Limits | None
    steepness: Steepness | None
    beyond_seen: BeyondSeen | None
    known_noise: Annotated[ndarray, floats("fitted places", range="at least 0")] | None

    def posteriors(self) -> list[Posterior]:
        return [factor.posterior for factor in getattr(self.coefficients[0], "factors", ())]

    def check(self, sizes: Sizes) -> None:
        require(len(self.t) > 1 and len(self.tails), "has too few places, or no tails")
        n_limits = (1, len(self.t)) if isinstance(self.basis, Cells) else (1,)
        require(not self.limits or len(self.limits.floor) in n_limits, "has limits that do not fit it")
        require(
            not self.steepness or len(self.steepness.sizes) == len(self.posteriors()), "has other factors' steepness"
        )
        require(((self.noise_shapes**2).sum(axis=0) < 1 + 1e-6).all(), "has noise shapes that exceed the noise")


class GPsByTime(Schema):
    scope = ("places", "anchor times")
    runs: Ensemble
    t: Annotated[ndarray, floats("places", range="increasing")]
    forcings: Annotated[Sequence[Forcing], Field(min_length=1)]
    anchors: Annotated[Sequence[OutputGP], Field(min_length=1), counts("anchor times")]
    anchor_times: Annotated[ndarray, floats("anchor times", range="increasing")]
    trials: Annotated[ndarray, array("integers", "ensemble runs")] | None

    def check(self, sizes: Sizes) -> None:
        conditioners = [anchor.posterior.conditioner for anchor in self.anchors]
        dense = [one for one in conditioners if isinstance(one, DenseConditioner) and one.kernels and one.fitted_to]
        alike = len(dense) == len(conditioners) and len({len(one.components) for one in dense}) == 1
        require(alike and all(p.trend_variance for one in dense for p in one.components), "has anchors that differ")


class CausalCurves(Predictor):
    scope = ("scored times", "columns")
    by_time: GPsByTime
    calibration: Sequence[Transform]
    times: Annotated[ndarray, floats("scored times", range="increasing")]
    log_widths: Annotated[ndarray, floats("scored times")]
    mixing: Annotated[ndarray, floats("scored times", "scored times")]
    limits: Limits | None

    def posteriors(self) -> list[Posterior]:
        return [anchor.posterior for anchor in self.by_time.anchors]

    def check(self, sizes: Sizes) -> None:
        require(len(self.times) and self.mixing.any(axis=1).all(), "has no errors at some time")
        require(not self.limits or len(self.limits.floor) == 1, "has limits that do not fit it")


class SeveralCurves(Predictor):
    curves: Sequence[CausalCurves]
    owners: Annotated[ndarray, array("integers", "places")]
    t: Annotated[ndarray, floats("places")]

    def posteriors(self) -> list[Posterior]:
        return [posterior for curve in self.curves for posterior in curve.posteriors()]

    def check(self, sizes: Sizes) -> None:
        require(set(self.owners.tolist()) == set(range(len(self.curves))), "has outputs that do not fit its curves")


class ThesisFit(Schema):
    prior: Prior
    free: Sequence[Literal["b0", "B0", "range", "noise"]]
    converged: bool
    drawn: Sequence[Prior]
    chains: Chains | None

    def check(self, sizes: Sizes) -> None:
        n_draws = self.chains.diverging.size if self.chains else 0
        require(len(self.drawn) == n_draws, "has draws that do not fit its chains")


class Ranks(Schema):
    quantiles: Annotated[ndarray, floats("coordinates", None)]
    n_levels: Annotated[ndarray, array("integers", "coordinates", range="at least 0")]

    @property
    def n_columns(self) -> int:
        varies = self.quantiles[:, 0] < self.quantiles[:, -1]
        return 1 + 2 * int(np.select([self.n_levels > 2, self.n_levels == 2], [self.n_levels, 1], varies).sum())


class Failures(Schema):
    scope = ("draws", "terms", "hinges", "coordinates")
    X: Annotated[ndarray, floats(None, "inputs")]
    n_runs: PositiveInt
    ranks: Ranks
    columns: Annotated[ndarray, array("integers", "draws", "terms", "hinges", range="at least 0")]
    knots: Annotated[ndarray, floats("draws", "terms", "hinges", range="from 0 to 1")]
    coefficients: Annotated[ndarray, floats("draws", "terms")]
    intercepts: Annotated[ndarray, floats("draws")]

    def check(self, sizes: Sizes) -> None:
        require(self.columns.size and sizes["hinges"] == 2, "has no terms of two hinges")
        require(self.columns.max() < self.ranks.n_columns, "has a hinge on a column that it lacks")


class Untried(Schema):
    low: Annotated[ndarray, floats("inputs", range="any")]
    high: Annotated[ndarray, floats("inputs", range="any")]
    rates: Annotated[ndarray, floats("inputs", range="at least 0")]
    absent: Annotated[ndarray, array("integers", None, None, range="at least 0")]

    def check(self, sizes: Sizes) -> None:
        require((self.low <= self.high).all(), "has a box that is empty")
        require(self.absent.shape[1] == 2 and (self.absent[:, 0] < len(self.rates)).all(), "has levels of no input")


class Scaling(Schema):
    scope = ("scaled places",)
    t: Annotated[ndarray, floats("scaled places", range="increasing")]
    rho: Annotated[ndarray, floats("scaled places")]
    offset: Annotated[ndarray, floats("scaled places")]
    widths: Annotated[ndarray, floats("scaled places", range="positive")]
    sd: Annotated[ndarray, floats("scaled places", range="at least 0")]
    untried: Untried
    limits: Limits | None


class Cheaper(Schema):
    scope = (EVERY_SIZE,)
    emulator: "FittedEmulator"
    scaling: Scaling
    Y: Annotated[ndarray, floats(None, None, range="finite or NaN")]

    def check(self, sizes: Sizes) -> None:
        require(self.Y.shape[1] == len(self.scaling.t), "has outputs that do not fit its scaling")


class FittedEmulator(Schema):
    inputs: Inputs
    columns: Annotated[ndarray, positions(None, among="inputs")]
    layout: Layout
    ensemble: Ensemble | None
    gps: Sequence[Fitted]
    predictor: Predictor
    thesis: ThesisFit | None
    forcings: Sequence[Forcing]
    used: Annotated[ndarray, array("flags", None)] | None
    failures: Failures | None
    level: str | None
    cheaper: Cheaper | None

    def _check_runs(self) -> None:
        problem = None if self.ensemble else self.gps[0].problem
        n_given = problem.runs.n_with_set_aside + problem.n_merged if problem else len(self.ensemble.X)  # type: ignore[union-attr]
        require(self.used is None or self.used.sum() == n_given, "uses runs that it does not have")
        require((self.level is None) == (self.inputs.fidelity is None), "has a level without a column, or the reverse")
        if self.failures:
            counts = [len(labels) for labels in self.inputs.levels]
            if self.inputs.fidelity is not None:  # its labels are not kept
                counts[self.inputs.fidelity] = self.failures.n_runs
            ranked = zip_longest(self.failures.ranks.n_levels, counts, fillvalue=0)
            require(all(theirs <= known for theirs, known in ranked), "has failures at levels that it lacks")
        if cheaper := self.cheaper:
            fits = len(cheaper.Y) == n_given
            require(fits and cheaper.emulator.inputs.names == self.inputs.names, "does not fit its cheaper level")

    def check(self, sizes: Sizes) -> None:
        self._check_predictor(sizes)
        self._check_runs()

    def _check_predictor(self, sizes: Sizes) -> None:
        predictor, is_value = self.predictor, isinstance(self.layout, ValueLayout)
        by_cells = isinstance(predictor, Separate | SeveralCurves) or isinstance(
            getattr(predictor, "basis", None), Cells
        )
        fits = is_value == isinstance(predictor, Single) == (self.ensemble is None)
        require(fits and by_cells == isinstance(self.layout, FieldLayout), "has parts that do not fit its layout")
        levels = self.inputs.levels if self.thesis else []
        further = sum(len(labels) + 1 for j, labels in enumerate(levels) if labels and j in self.columns)
        series = [j for j, labels in enumerate(self.inputs.levels) if labels and isinstance(labels[0], Path)]
        require([forcing.column for forcing in self.forcings] == series, "has filters that do not fit its series")
        require(
            bool(series) or not isinstance(predictor, CausalCurves | SeveralCurves), "has no series for its predictor"
        )
        further += sum(len(forcing.filters) - 1 for forcing in self.forcings)
        sizes.agree("coordinates", len(self.inputs.names) + further, "inputs")
        if self.thesis:
            require(not (is_value or by_cells or self.gps), "has the thesis's model without its curves")
            return
        is_expansion = not isinstance(predictor, Forecast) or isinstance(predictor.coefficients[0], Expansion)
        require(is_expansion and len(predictor.posteriors()) == len(self.gps), "lacks the fit of a GP")
        for gp, posterior in zip(self.gps, predictor.posteriors(), strict=True):
            n_inputs = posterior.conditioner.given_runs().space.n_inputs
            require(n_inputs == len(gp.problem.inputs.names), "has a GP whose inputs are not those of its fit")
            n_given = gp.problem.runs.n_with_set_aside + gp.problem.n_merged
            require(not is_value or all(len(f.codes) == n_given for f in self.forcings), "lacks the path of a run")
            require(is_value or gp.whole or gp.plan or len(gp.members) > 1, "has an exact GP that lacks its fit")


Cheaper.model_rebuild()
