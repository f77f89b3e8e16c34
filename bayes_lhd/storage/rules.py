"""What ties a record's fields together, beyond each one's kind and named sizes."""

import re
from math import prod

import numpy as np

from .records import Record, require
from .sizes import Sizes

_WIDTH_FEATURES, _SCALE_FEATURES = 4, 3


def inputs(record: Record, sizes: Sizes, where: str) -> None:
    levels = record["levels"]
    require(len(levels) in (0, sizes["inputs"]), where, "has levels that do not fit its names")
    require(all(len(set(own)) == len(own) for own in levels), where, "has a level twice")
    require(all(j < len(levels) and levels[j] for j in record["ids"]), where, "has an id that is no category")
    require(all(len(pair) == 2 for pair in record["units"]), where, "has a unit that is not paired with a name")


def relation(record: Record, sizes: Sizes, where: str) -> None:
    rows, terms = record["coefficients"].shape
    require(rows == max(sizes["sources"], 1) and terms > 0, where, "has coefficients that do not fit its sources")
    require(sizes["sources"] == 1 or not record["by_level"], where, "is nested in other than one category")


def specification(record: Record, sizes: Sizes, where: str) -> None:
    require(sum(record["widths"]) in (0, sizes["columns"]), where, "has widths that do not fit the columns")


def warp(record: Record, sizes: Sizes, where: str) -> None:
    least, low, high, most = (record[name] for name in ("least", "low", "high", "most"))
    require(least < low <= high < most, where, "has a range that does not lie within its reach")
    require(record["kind"] == "asinh" or least >= 0, where, "reaches below 0")
    require(record["kind"] != "logit" or most <= 1, where, "reaches above 1")


def shape(record: Record, sizes: Sizes, where: str) -> None:
    require((record["bent"] < sizes["columns"]).all(), where, "bends an input that there is not")
    require(len(record["scatters"]) in (0, len(record["directions"])), where, "has scatters that do not fit it")
    n_coordinates = sizes["columns"] + len(record["directions"]) + len(record["outputs"])
    require(len(record["shares"]) in (0, n_coordinates), where, "has shares that do not fit its coordinates")


def runs(record: Record, sizes: Sizes, where: str) -> None:
    own = record["space"]
    warped = zip(
        (record["y"], *record["X"].T[own["columns"] % sizes["inputs"]]),
        (own["output_warp"], *own["input_warps"]),
        strict=False,
    )
    inside = all(
        warp["low"] <= values.min() and values.max() <= warp["high"] for values, warp in warped if warp and values.size
    )
    require(inside, where, "has values outside the range of their warp")
    aside = record["set_aside"]
    require(
        not aside or (aside["groups"] is None) == (record["groups"] is None), where, "has groups for some runs only"
    )


def space(record: Record, sizes: Sizes, where: str) -> None:
    trend, d = record["trend"], sizes["columns"]
    require(len(record["input_warps"]) in (0, d), where, "has warps that do not fit its columns")
    require(len(record["n_levels"]) in (0, sizes["inputs"]), where, "has levels that do not fit its inputs")
    used, widths = np.unique(record["columns"], return_counts=True)
    counts = record["n_levels"][used % sizes["inputs"]] if len(record["n_levels"]) else 0 * used
    require((widths == np.where(counts > 2, counts, 1)).all(), where, "has columns that do not fit its levels")
    d = int((widths == 1).sum())
    if isinstance(trend, str):
        sizes.agree("slopes", {"linear": d, "quadratic": d + d * (d + 1) // 2}.get(trend, 0), f"{where}.trend")
    sizes.agree("terms", 0 if trend == "zero" else 1 + sizes["slopes"], f"{where}.trend")


def _with_set_aside(runs: Record) -> int:
    return len(runs["y"]) + (len(runs["set_aside"]["y"]) if runs["set_aside"] else 0)


def _runs_of(posterior: Record) -> Record:
    conditioner = posterior["conditioner"]
    return (conditioner.fields.get("basis") or conditioner.fields.get("search") or conditioner)["runs"]


def limits(record: Record, sizes: Sizes, where: str) -> None:
    require(sizes["ends"] and (record["floor"] < record["ceiling"]).all(), where, "has a floor not below its ceiling")


def problem(record: Record, sizes: Sizes, where: str) -> None:
    given = _with_set_aside(record["runs"]) + record["n_merged"]
    sizes.agree("given runs", given, f"{where}.n_merged")
    aside = record["runs"]["set_aside"]
    require(not aside or (aside["rows"] < given).all(), where, "sets a run aside that there is not")
    counts = [len(own) for own in record["inputs"]["levels"]]
    require(counts == record["runs"]["space"]["n_levels"].tolist(), where, "has levels that do not fit its runs")


def member(record: Record, sizes: Sizes, where: str) -> None:
    draws, chains, terms = record["draws"], record["chains"], sizes["terms"]
    shape = (0, 0) if chains is None else (chains["diverging"].size, terms + sizes["columns"] + 2)
    require(draws.shape == shape and (chains is None or draws.size), where, "has draws that do not fit its chains")
    require((draws[:, terms:-1] > 0).all(), where, "has drawn a length scale or a variance that is not positive")


def noise_profile(record: Record, sizes: Sizes, where: str) -> None:
    require(len(record["knots"]), where, "has no knots")


def dense(record: Record, sizes: Sizes, where: str) -> None:
    require(
        len(record["fitted_to"]) in (0, sizes["components"]), where, "has subsamples that do not fit its components"
    )
    if names := [kernel["name"] for kernel in record["kernels"]]:
        sizes.agree("components", len(names), f"{where}.kernels")
        require(record["kernel"].fields.get("name") in names, where, "has a kernel that no component uses")


def local(record: Record, sizes: Sizes, where: str) -> None:
    sizes.exceed("runs", record["n_neighbors"] - 1, f"{where}.n_neighbors")


def width_rule(record: Record, sizes: Sizes, where: str) -> None:
    sizes.agree("features", _WIDTH_FEATURES, "the format")


def grid_bound(record: Record, sizes: Sizes, where: str) -> None:
    counts = [len(own) for own in record["levels"]]
    require(min(counts, default=0) > 1, where, "has an input with under two levels")
    sizes.agree("nodes", prod(counts), f"{where}.levels")


def scale(record: Record, sizes: Sizes, where: str) -> None:
    require(len(record["knots"]), where, "has no knots")
    sizes.agree("features", _SCALE_FEATURES, "the format")


def near_outliers(record: Record, sizes: Sizes, where: str) -> None:
    require(sizes["outliers"] and sizes["neighbours"], where, "has no outliers, or no runs around them")


def earlier_widths(record: Record, sizes: Sizes, where: str) -> None:
    if record["gp_weight"] < 1:
        sizes.agree("terms", len(record["least_squares"]), f"{where}.least_squares")


def posterior(record: Record, sizes: Sizes, where: str) -> None:
    types = [step.type for step in record["calibration"]]
    require(len(set(types)) == len(types), where, "has a transform twice")
    require(not record["limits"] or len(record["limits"]["floor"]) == 1, where, "has limits for several outputs")
    for bound in filter(None, (step.fields.get("grid_bound") for step in record["calibration"])):
        dense = record["conditioner"].type == "DenseConditioner"
        fits = dense and len(bound["levels"]) == len(set(record["conditioner"]["runs"]["space"]["columns"]))
        require(fits, where, "has a grid_bound that does not fit its runs")


def fitted(record: Record, sizes: Sizes, where: str) -> None:
    require(len(set(record["left_out"])) < sizes["members"], where, "leaves every member out")
    kept = sizes["members"] - len(set(record["left_out"]))
    dense = record["posterior"]["conditioner"].type == "DenseConditioner"
    at_a_peak = dense and record["posterior"]["conditioner"]["components"][0]["slope_variance"] is not None
    require(at_a_peak or sizes["components"] >= kept, where, f"has fewer components than its {kept} member(s)")
    shared_out = not record["members_predict"] or sizes["components"] % sizes["members"] == 0
    require(shared_out, where, "has components that do not fit its members")
    sampled = record["problem"]["nuts"] is not None
    shapes = {fit["chains"] and fit["chains"]["diverging"].shape for fit in record["members"]}
    require(len(shapes) == 1 and (None not in shapes) == sampled, where, "has chains that do not fit its settings")


def truncated_powers(record: Record, sizes: Sizes, where: str) -> None:
    sizes.agree("basis functions", len(record["knots"]) + 4, f"{where}.knots")


def b_splines(record: Record, sizes: Sizes, where: str) -> None:
    ends = [record["first"], *record["knots"], record["last"]]
    require(ends[0] < ends[1] and ends[-2] < ends[-1], where, "has knots outside its range")
    sizes.agree("basis functions", len(record["knots"]) + record["degree"] + 1, f"{where}.knots")


def factor(record: Record, sizes: Sizes, where: str) -> None:
    _positions(record, where)
    if record["warp"] is None:
        sizes.agree("curve inputs", sizes["inputs"], f"{where}.warp")


def forecast(record: Record, sizes: Sizes, where: str) -> None:
    require(len(record["t"]) > 1 and len(record["tails"]), where, "has too few times, or no tails")
    counts = (1, len(record["t"])) if record["basis"].type == "Cells" else (1,)
    require(not record["limits"] or len(record["limits"]["floor"]) in counts, where, "has limits that do not fit it")
    if steepness := record["steepness"]:
        fits = len(steepness["sizes"]) == len(record["coefficients"][0].fields.get("factors", ()))
        require(
            fits and len(steepness["knots"]) and len(steepness["rows"]) > 2, where, "has a steepness that does not fit"
        )
    if seen := record["beyond_seen"]:
        require((seen["low"] <= seen["high"]).all(), where, "has seen a range that is empty")
    shares = (record["noise_shapes"] ** 2).sum(axis=0)
    require((shares < 1 + 1e-6).all(), where, "has noise shapes that exceed the noise")


def thesis(record: Record, sizes: Sizes, where: str) -> None:
    n_draws = 0 if record["chains"] is None else record["chains"]["diverging"].size
    require(len(record["drawn"]) == n_draws, where, "has draws that do not fit its chains")


def fitted_spline(record: Record, sizes: Sizes, where: str) -> None:
    levels = record["inputs"]["levels"] if record["thesis"] else []
    further = sum(len(own) + 1 for j, own in enumerate(levels) if own and j in record["columns"])
    sizes.agree("curve inputs", sizes["inputs"] + further, f"{where}.X")
    sizes.agree("times", -(-sizes["raw times"] // record["window"]), f"{where}.window")
    if record["thesis"] is None:
        expansion, gps = record["forecast"]["coefficients"][0], record["gps"]
        require(expansion.type == "Expansion" and len(expansion["factors"]) == len(gps), where, "lacks a factor's GP")
        for own, gp in zip(expansion["factors"], gps, strict=True):
            n_inputs = len(own["warp"]["columns"]) if own["warp"] else sizes["curve inputs"]
            require(
                n_inputs == len(gp["problem"]["inputs"]["names"]), where, "has a factor whose warp does not fit its GP"
            )
            require(gp["whole"] or gp["plan"] or len(gp["members"]) > 1, where, "has an exact GP that lacks its fit")


def coordinate(record: Record, sizes: Sizes, where: str) -> None:
    is_time = re.fullmatch(r"<[mM]8\[(ns|us|ms|s|m|h|D)\]", record["dtype"]) and record["stored"].dtype == np.int64
    require(is_time or not record["dtype"], where, "has a type that is no date or duration")


def fields(record: Record, sizes: Sizes, where: str) -> None:
    variables = record["variables"]
    require(len(record["kept"]) == sum(prod(own["shape"]) for own in variables), where, "has a mask of another size")
    require(len(variables) == 1 or record["kind"] == "dataset", where, "has several variables, but is no dataset")
    require(record["kind"] != "table" or record["coordinates"], where, "is a table without columns")
    sizes.agree("outputs", int(record["kept"].sum()), f"{where}.kept")
    lengths = {dim: size for own in variables for dim, size in zip(own["dims"], own["shape"], strict=True)}
    for own in record["coordinates"]:
        fits = len(own["stored"]) == prod(lengths.get(dim, 0) for dim in own["dims"])
        require(fits, where, f"has a coordinate {own['name']!r} that does not fit its dimensions")


def own_gp(record: Record, sizes: Sizes, where: str) -> None:
    sizes.agree("curve inputs", sizes["inputs"], f"{where}.posterior")
    _positions(record, where)


def _positions(record: Record, where: str) -> None:
    rows, count = record["positions"], _with_set_aside(_runs_of(record["posterior"]))
    require(((rows >= -1) & (rows < count)).all(), where, "has positions that are not among its runs")


def fitted_outputs(record: Record, sizes: Sizes, where: str) -> None:
    own = record["predictor"]
    sizes.agree("curve inputs", sizes["inputs"], f"{where}.X")
    if own.type == "Separate":
        sizes.agree("outputs", len(record["gps"]), f"{where}.gps")
        return
    expansion = own["coefficients"][0]
    require(own["basis"].type == "Cells" and expansion.type == "Expansion", where, "has the forecast of a curve")
    require(len(expansion["factors"]) == len(record["gps"]), where, "lacks a factor's GP")
    require(all(gp["whole"] or len(gp["members"]) > 1 for gp in record["gps"]), where, "has a GP that lacks its fit")
    for name in ("seen times", "basis functions"):
        sizes.agree(name, sizes["outputs"], f"{where}.Y")
