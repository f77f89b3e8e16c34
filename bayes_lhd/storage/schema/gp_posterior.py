"""The records of how one GP predicts."""

from collections.abc import Sequence
from typing import Annotated

from numpy import ndarray
from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt

from ..records import require
from .base import Schema, Share, Sizes, among, array, counts, floats
from .gp_model import Correlation, Kernel, MemberFit, Parameters, Problem, Rows, Runs

GP_SIZES = ("inputs", "columns", "terms after the intercept", "terms", "runs", "given runs", "components", "members")
Components = Annotated[Sequence[Parameters], Field(min_length=1), counts("components")]
_SCALE_FEATURES = 3


class Conditioner(Schema, abstract=True):
    def given_runs(self) -> Runs:
        raise NotImplementedError


class DenseConditioner(Conditioner):
    runs: Runs
    kernel: Correlation
    components: Components
    rows: Annotated[Sequence[Rows], counts("components")] | None
    kernels: Sequence[Kernel]
    fitted_to: Sequence[Rows]

    def given_runs(self) -> Runs:
        return self.runs

    def check(self, sizes: Sizes) -> None:
        require(len(self.fitted_to) in (0, len(self.components)), "has subsamples that do not fit its components")
        if names := [kernel.name for kernel in self.kernels]:
            sizes.agree("components", len(names), "kernels")
            require(getattr(self.kernel, "name", None) in names, "has a kernel that no component uses")


class NeighbourSearch(Schema):
    runs: Runs
    metric: Annotated[ndarray, floats("columns", range="positive")]
    axes: Annotated[ndarray, floats("columns", "columns")] | None


class LocalConditioner(Conditioner):
    search: NeighbourSearch
    kernel: Correlation
    components: Components
    n_neighbors: PositiveInt
    full_data: Parameters | None
    member_neighbours: PositiveInt
    nearest_few: PositiveInt
    fading: Share

    def given_runs(self) -> Runs:
        return self.search.runs

    def check(self, sizes: Sizes) -> None:
        sizes.exceed("runs", self.n_neighbors - 1, "n_neighbors")


class InducingPoints(Schema):
    runs: Runs
    kernel: Correlation
    parameters: Parameters
    rows: Rows
    fitted: Rows | None


class InducingConditioner(Conditioner):
    inducing: InducingPoints
    members: LocalConditioner

    def given_runs(self) -> Runs:
        return self.inducing.runs


class Transform(Schema, abstract=True):
    def check_against(self, conditioner: Conditioner) -> None:
        pass


class Scale(Transform):
    scope = ("knots", "features")
    knots: Annotated[ndarray, floats("knots", range="increasing")]
    offsets: Annotated[ndarray, floats("knots")]
    low: Annotated[ndarray, floats("features")]
    high: Annotated[ndarray, floats("features")]
    coefficients: Annotated[ndarray, floats("features")]
    spread: Share
    least_spread: Share

    def check(self, sizes: Sizes) -> None:
        require(len(self.knots), "has no knots")
        sizes.agree("features", _SCALE_FEATURES, "the format")


class LatentInflation(Transform):
    share: NonNegativeFloat


class Tails(Transform):
    weight: NonNegativeFloat


class Interactions(Transform):
    base: Annotated[ndarray, floats("columns")]
    variances: Annotated[ndarray, floats("columns", "columns", range="at least 0")]


class BetweenLevels(Transform):
    scope = ("axes", "anchors")
    columns: Annotated[Sequence[Annotated[NonNegativeInt, among("columns")]], counts("axes")]
    levels: Annotated[Sequence[Annotated[ndarray, floats(None, range="increasing")]], counts("axes")]
    anchors: Annotated[ndarray, floats("anchors", "columns")]
    variances: Annotated[ndarray, floats("axes", "anchors", range="at least 0")]
    lengthscale: PositiveFloat


class Limit(Transform):
    sd: PositiveFloat


class ExtrapolationVariance(Transform):
    begins: NonNegativeFloat
    rate: NonNegativeFloat


class Novelty(Transform):
    pass


class GroupOffset(Transform):
    variance: PositiveFloat


class NearOutliers(Transform):
    scope = ("outliers", "neighbours")
    Z: Annotated[ndarray, floats("outliers", "columns")]
    sizes: Annotated[ndarray, floats("outliers", range="at least 0")]
    neighbours: Annotated[ndarray, floats("neighbours", "columns")]

    def check(self, sizes: Sizes) -> None:
        require(len(self.Z) and len(self.neighbours), "has no outliers, or no runs around them")


class DrawSettings(Schema):
    exact_points: NonNegativeInt
    run_neighbours: PositiveInt
    point_neighbours: PositiveInt
    probes: PositiveInt
    same_point: NonNegativeFloat
    pooling_quantile: Share


class Limits(Schema):
    scope = ("ends",)
    floor: Annotated[ndarray, floats("ends", range="any")]
    ceiling: Annotated[ndarray, floats("ends", range="any")]

    def check(self, sizes: Sizes) -> None:
        require(len(self.floor) and (self.floor < self.ceiling).all(), "has a floor not below its ceiling")


class Posterior(Schema):
    conditioner: Conditioner
    calibration: Sequence[Transform]
    drawing: DrawSettings
    pinned: PositiveFloat | None
    limits: Limits | None

    def check(self, sizes: Sizes) -> None:
        require(len(set(map(type, self.calibration))) == len(self.calibration), "has a transform twice")
        require(not self.limits or len(self.limits.floor) == 1, "has limits for several outputs")
        for transform in self.calibration:
            transform.check_against(self.conditioner)


class Fitted(Schema):
    scope = GP_SIZES
    problem: Problem
    members: Annotated[Sequence[MemberFit], Field(min_length=1), counts("members")]
    posterior: Posterior
    selected: Annotated[ndarray, array("flags", "terms")]
    left_out: Sequence[Annotated[NonNegativeInt, among("members")]]
    whole: MemberFit | None
    estimate: Parameters | None
    plan: Sequence[str]
    members_predict: bool

    def check(self, sizes: Sizes) -> None:
        kept, conditioner = len(self.members) - len(set(self.left_out)), self.posterior.conditioner
        require(kept > 0, "leaves every member out")
        is_map = isinstance(conditioner, DenseConditioner) and conditioner.components[0].trend_variance is not None
        require(is_map or sizes["components"] >= kept, f"has fewer components than its {kept} member(s)")
        shared_out = not self.members_predict or sizes["components"] % len(self.members) == 0
        require(shared_out, "has components that do not fit its members")
        shapes = {fit.chains and fit.chains.diverging.shape for fit in self.members}
        fits = len(shapes) == 1 and (None not in shapes) == (self.problem.nuts is not None)
        require(fits, "has chains that do not fit its settings")
