"""The records of the inputs, the runs and the output's layout."""

import re
from collections.abc import Sequence
from math import prod
from typing import Annotated, Literal

import numpy as np
from numpy import ndarray
from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt

from ..records import require
from .base import AnyFloat, Entries, Schema, Sizes, among, array, counts, floats, positions

Input = Annotated[NonNegativeInt, among("inputs")]


class Relation(Schema):
    scope = ("sources",)
    column: Input
    sources: Annotated[Sequence[Input], counts("sources")]
    centre: Annotated[ndarray, floats("sources")]
    span: Annotated[ndarray, floats("sources", range="positive")]
    coefficients: Annotated[ndarray, floats(None, None)]
    tolerance: NonNegativeFloat
    log_column: bool
    log_sources: bool
    by_level: bool

    def check(self, sizes: Sizes) -> None:
        rows, terms = self.coefficients.shape
        require(rows == max(len(self.sources), 1) and terms > 0, "has coefficients that do not fit its sources")
        require(len(self.sources) == 1 or not self.by_level, "is nested in other than one category")


class Condition(Schema):
    column: Input
    switch: Input
    off: Annotated[ndarray, floats(None, range="increasing")]
    value: float
    low: float
    high: float
    placeholder: bool


class Paths(Schema):
    scope = ("paths", "path times")
    t: Annotated[ndarray, floats("path times", range="increasing")]
    values: Annotated[ndarray, floats("paths", "path times", range="finite or NaN")]
    labels: Annotated[ndarray, array("labels", "paths")]
    scenario: str | None

    def check(self, sizes: Sizes) -> None:
        require(len(self.t) > 1, "has too few times")


class Path(Schema):
    table: Paths
    row: NonNegativeInt


class Filter(Schema):
    scale: PositiveFloat
    delay: NonNegativeFloat
    form: Literal["level", "square", "baseline", "anomaly", "prelude"]


class Forcing(Schema):
    column: Input
    paths: Paths
    codes: Annotated[ndarray, array("integers", "ensemble runs", range="at least 0")]
    history: float
    start: float
    end: float
    filters: Annotated[Sequence[Filter], Field(min_length=1)]
    probes: Annotated[Sequence[Filter], Field(min_length=1)]
    spread: PositiveFloat
    novelty_rate: NonNegativeFloat

    def check(self, sizes: Sizes) -> None:
        require(self.history <= self.start < self.end, "has times that are out of order")
        require((self.codes < len(self.paths.values)).all(), "has a code that is not among its paths")


class Inputs(Schema):
    names: Annotated[Sequence[str], Field(min_length=1), counts("inputs")]
    named: bool
    low: Annotated[ndarray, floats("inputs")]
    high: Annotated[ndarray, floats("inputs")]
    levels: Sequence[Sequence[str | bool | int | AnyFloat] | Sequence[Path]]
    ids: Sequence[Input]
    relations: Sequence[Relation]
    two_levels: Sequence[Input]
    units: Sequence[tuple[str, str]]
    row_keys: Annotated[ndarray, array("integers", None)] | None
    conditions: Sequence[Condition]
    whole_numbers: Sequence[Input]
    fidelity: Input | None

    def check(self, sizes: Sizes) -> None:
        require(len(self.levels) in (0, len(self.names)), "has levels that do not fit its names")
        for labels in self.levels:
            if paths := [label for label in labels if isinstance(label, Path)]:
                tables = {id(path.table): len(path.table.values) for path in paths}
                whole = [(table, row) for table, count in tables.items() for row in range(count)]
                require([(id(path.table), path.row) for path in paths] == whole, "has paths that are no whole tables")
            else:
                require(len(set(labels)) == len(labels), "has a level twice")
        require(all(j < len(self.levels) and self.levels[j] for j in self.ids), "has an id that is no category")
        require(self.fidelity is None or self.fidelity in self.ids, "has a fidelity that is no id")


class Ensemble(Schema):
    X: Annotated[ndarray, floats("ensemble runs", "inputs")]
    Y: Annotated[ndarray, floats("ensemble runs", "places", range="finite or NaN")]
    labels: Annotated[ndarray, array("labels", "ensemble runs")]
    groups: Annotated[ndarray, array("integers", "ensemble runs", range="at least 0")] | None
    noise: Annotated[ndarray, floats("ensemble runs", "places", range="at least 0")] | None


class Variable(Schema):
    scope = ("axes",)
    name: str
    dims: Annotated[Sequence[str], counts("axes")]
    shape: Annotated[Sequence[PositiveInt], counts("axes")]
    units: str


class Coordinate(Schema):
    name: str
    dims: Sequence[str]
    stored: Annotated[ndarray, array("labels", None)]
    dtype: str

    def check(self, sizes: Sizes) -> None:
        is_time = re.fullmatch(r"<[mM]8\[(ns|us|ms|s|m|h|D)\]", self.dtype) and self.stored.dtype == np.int64
        require(is_time or not self.dtype, "has a type that is no date or duration")


class Fields(Schema):
    kind: Literal["array", "masked", "table", "dataarray", "dataset"]
    run_dim: str
    variables: Annotated[Sequence[Variable], Field(min_length=1)]
    coordinates: Sequence[Coordinate]
    kept: Annotated[ndarray, array("flags", None)]

    def check(self, sizes: Sizes) -> None:
        require(len(self.kept) == sum(prod(v.shape) for v in self.variables), "has a mask of another size")
        require(len(self.variables) == 1 or self.kind == "dataset", "has several variables, but is no dataset")
        require(self.kind != "table" or self.coordinates, "is a table without columns")
        sizes.agree("places", int(self.kept.sum()), "kept")
        lengths = {dim: size for v in self.variables for dim, size in zip(v.dims, v.shape, strict=True)}
        for coordinate in self.coordinates:
            fits = len(coordinate.stored) == prod(lengths.get(dim, 0) for dim in coordinate.dims)
            require(fits, f"has a coordinate {coordinate.name!r} that does not fit its dimensions")


class Layout(Schema, abstract=True):
    pass


class ValueLayout(Layout):
    name: str


class CurveLayout(Layout):
    name: str
    time_name: str
    t: Annotated[ndarray, floats("places", range="increasing")]
    raw_t: Annotated[ndarray, floats("raw times", range="increasing")]
    order: Annotated[ndarray, positions("raw times", among="raw times", range="any")]
    window: PositiveInt
    as_given: bool

    def check(self, sizes: Sizes) -> None:
        sizes.agree("places", -(-len(self.raw_t) // self.window), "window")


class FieldLayout(Layout):
    fields: Fields


# The layout of each model's output.
MODELS = {
    "LHDGP": ValueLayout,
    "ExactGP": ValueLayout,
    "SplineEmulator": CurveLayout,
    "MultiOutputEmulator": FieldLayout,
}


class Header(Entries):
    """The manifest's entries beside `records`, `state` and `options`."""

    written_by: str
    model: Literal["LHDGP", "ExactGP", "SplineEmulator", "MultiOutputEmulator"]
    needs: list[Literal["kernel", "trend", "priors"]]
    prior_names: list[str]
    check: Annotated[ndarray, floats(None)]
    data_files: list[Annotated[list[str], Field(min_length=2, max_length=2)]] = []
