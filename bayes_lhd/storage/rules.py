"""What ties a record's fields together, beyond each one's kind and named sizes."""

from .records import Record, require
from .sizes import Sizes

_WIDTH_FEATURES = 4


def warp(record: Record, sizes: Sizes, where: str) -> None:
    least, low, high, most = (record[name] for name in ("least", "low", "high", "most"))
    require(least < low <= high < most, where, "has a range that does not lie within its reach")
    require(record["kind"] == "asinh" or least >= 0, where, "reaches below 0")
    require(record["kind"] != "logit" or most <= 1, where, "reaches above 1")


def shape(record: Record, sizes: Sizes, where: str) -> None:
    require((record["bent"] < sizes["columns"]).all(), where, "bends an input that there is not")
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


def space(record: Record, sizes: Sizes, where: str) -> None:
    trend, d = record["trend"], sizes["columns"]
    require(len(record["input_warps"]) in (0, d), where, "has warps that do not fit its columns")
    if isinstance(trend, str):
        sizes.agree("slopes", {"linear": d, "quadratic": d + d * (d + 1) // 2}.get(trend, 0), f"{where}.trend")
    sizes.agree("terms", 0 if trend == "zero" else 1 + sizes["slopes"], f"{where}.trend")


def problem(record: Record, sizes: Sizes, where: str) -> None:
    sizes.agree("given runs", sizes["runs"] + record["n_merged"], f"{where}.n_merged")


def member(record: Record, sizes: Sizes, where: str) -> None:
    draws, chains, terms = record["draws"], record["chains"], sizes["terms"]
    shape = (0, 0) if chains is None else (chains["diverging"].size, terms + sizes["columns"] + 2)
    require(draws.shape == shape and (chains is None or draws.size), where, "has draws that do not fit its chains")
    require((draws[:, terms:-1] > 0).all(), where, "has drawn a length scale or a variance that is not positive")


def noise_profile(record: Record, sizes: Sizes, where: str) -> None:
    require(len(record["knots"]), where, "has no knots")


def dense(record: Record, sizes: Sizes, where: str) -> None:
    if names := [kernel["name"] for kernel in record["kernels"]]:
        sizes.agree("components", len(names), f"{where}.kernels")
        require(record["kernel"].fields.get("name") in names, where, "has a kernel that no component uses")


def local(record: Record, sizes: Sizes, where: str) -> None:
    sizes.exceed("runs", record["n_neighbors"] - 1, f"{where}.n_neighbors")


def width_rule(record: Record, sizes: Sizes, where: str) -> None:
    sizes.agree("features", _WIDTH_FEATURES, "the format")


def posterior(record: Record, sizes: Sizes, where: str) -> None:
    if record["gp_weight"] < 1:
        sizes.agree("terms", len(record["least_squares"]), f"{where}.least_squares")


def fitted(record: Record, sizes: Sizes, where: str) -> None:
    require(len(set(record["left_out"])) < sizes["members"], where, "leaves every member out")
    kept = sizes["members"] - len(set(record["left_out"]))
    require(sizes["components"] >= kept, where, f"has fewer components than its {kept} member(s)")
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
    if record["warp"] is None:
        sizes.agree("inputs", sizes["curve inputs"], f"{where}.warp")


def forecast(record: Record, sizes: Sizes, where: str) -> None:
    require(len(record["t"]) > 1 and len(record["tails"]), where, "has too few times, or no tails")
    shares = (record["noise_shapes"] ** 2).sum(axis=0)
    require((shares < 1 + 1e-6).all(), where, "has noise shapes that exceed the noise")


def thesis(record: Record, sizes: Sizes, where: str) -> None:
    n_draws = 0 if record["chains"] is None else record["chains"]["diverging"].size
    require(len(record["drawn"]) == n_draws, where, "has draws that do not fit its chains")


def fitted_spline(record: Record, sizes: Sizes, where: str) -> None:
    sizes.agree("inputs", sizes["curve inputs"], f"{where}.X")
    sizes.agree("times", -(-sizes["raw times"] // record["window"]), f"{where}.window")
    if record["thesis"] is None:
        expansion, gps = record["forecast"]["coefficients"][0], record["gps"]
        require(expansion.type == "Expansion" and len(expansion["factors"]) == len(gps), where, "lacks a factor's GP")
        for own, gp in zip(expansion["factors"], gps, strict=True):
            n_inputs = len(own["warp"]["columns"]) if own["warp"] else sizes["curve inputs"]
            require(
                n_inputs == len(gp["problem"]["inputs"]["names"]), where, "has a factor whose warp does not fit its GP"
            )
            require(gp["whole"] or len(gp["members"]) > 1, where, "has an exact GP that lacks its fit")
