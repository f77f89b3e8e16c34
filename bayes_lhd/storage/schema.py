"""The saved format: every record, its fields and their kinds. It names no class, and a test pins it.

Any change here needs a new VERSION and a migration: see docs/format.md. Quoted words are sizes that must agree.
"""

from functools import reduce
from typing import Any

from . import rules
from .kinds import ArrayOf, Either, Flag, Kind, Label, Layout, ListOf, OrNull, Own, Real, Text, Whole, floats, positions
from .sizes import Sizes

VERSION = 3

_POSITIVE, _NOT_NEGATIVE = Real("positive"), Real("at least 0")
_GP_SIZES = ("inputs", "columns", "slopes", "terms", "runs", "given runs", "components", "members")

RELATION = Layout(
    "Relation",
    {
        "column": Whole(among="inputs"),
        "sources": ListOf(Whole(among="inputs"), "sources"),
        "centre": floats("sources"),
        "span": floats("sources", range="positive"),
        "coefficients": floats(None, None),
        "tolerance": _NOT_NEGATIVE,
        "log_column": Flag(),
        "log_sources": Flag(),
        "by_level": Flag(),
    },
    rules.relation,
    owns=("sources",),
)
INPUTS = Layout(
    "Inputs",
    {
        "names": ListOf(Text(), "inputs", least=1),
        "named": Flag(),
        "low": floats("inputs"),
        "high": floats("inputs"),
        "levels": ListOf(ListOf(Label())),
        "ids": ListOf(Whole(among="inputs")),
        "relations": ListOf(RELATION),
        "two_levels": ListOf(Whole(among="inputs")),
        "units": ListOf(ListOf(Text())),
        "row_keys": OrNull(ArrayOf("integers", (None,), "any")),
    },
    rules.inputs,
)
WARP = Layout(
    "Warp",
    {
        "kind": Text(("log", "logit", "asinh")),
        "low": Real(),
        "high": Real(),
        "least": Real(),
        "most": Real(),
        "centre": Real(),
        "width": _POSITIVE,
    },
    rules.warp,
)
SPACE = Layout(
    "Space",
    {
        "n_inputs": Whole(1, counts="inputs"),
        "columns": positions("columns", among="inputs", range="in order"),
        "centre": floats("columns"),
        "span": floats("columns", range="positive"),
        "y_shift": Real(),
        "y_scale": _POSITIVE,
        "trend": Own("trend", Text(("linear", "constant", "zero", "quadratic"))),
        "term_shift": floats("slopes"),
        "term_scale": floats("slopes", range="positive"),
        "own_intercept": Flag(),
        "input_warps": ListOf(OrNull(WARP)),
        "output_warp": OrNull(WARP),
        "n_levels": ArrayOf("integers", (None,), "at least 0"),
        "flipped": ListOf(Whole(among="inputs")),
    },
    rules.space,
)
NOISE_PROFILE = Layout(
    "NoiseProfile",
    {"knots": floats("noise knots", range="increasing"), "values": floats("columns", "noise knots")},
    rules.noise_profile,
)
NOISE = Layout(
    "Noise",
    {"weights": floats("runs", range="at least 0"), "profile": OrNull(NOISE_PROFILE), "new_weight": _NOT_NEGATIVE},
)
_GROUPS = "integers", ("runs",), "at least 0"
SET_ASIDE = Layout(
    "SetAside",
    {
        "X": floats("runs", "inputs"),
        "y": floats("runs"),
        "rows": ArrayOf("integers", ("runs",), "at least 0"),
        "are_outliers": ArrayOf("flags", ("runs",)),
        "noise": floats("runs", range="at least 0"),
        "groups": OrNull(ArrayOf(*_GROUPS)),
    },
    owns=("runs",),
)
RUNS = Layout(
    "Runs",
    {
        "X": floats("runs", "inputs"),
        "y": floats("runs"),
        "space": SPACE,
        "noise": OrNull(NOISE),
        "groups": OrNull(ArrayOf(*_GROUPS)),
        "offsets": OrNull(floats("runs")),
        "set_aside": OrNull(SET_ASIDE),
    },
    rules.runs,
)
LIMITS = Layout(
    "Limits",
    {"floor": floats("ends", range="any"), "ceiling": floats("ends", range="any")},
    rules.limits,
    owns=("ends",),
)
SHAPE = Layout(
    "Shape",
    {
        "bent": ArrayOf("integers", ("bends",), "at least 0"),
        "heights": floats("bends", range="positive"),
        "centres": floats("bends"),
        "widths": floats("bends", range="positive"),
        "directions": floats(None, "columns"),
        "hidden": floats("units", "columns"),
        "biases": floats("units"),
        "outputs": floats(None, "units"),
        "shares": floats(None, range="from 0 to 1"),
        "scatters": floats(None, range="at least 0"),
    },
    rules.shape,
    owns=("bends", "units"),
)
KERNEL = Layout(
    "Kernel",
    {"name": Text(("exponential", "matern12", "matern32", "matern52", "matern72", "gaussian")), "shape": OrNull(SHAPE)},
)
USER_KERNEL = Layout("UserKernel", {"function": Own("kernel"), "space": SPACE, "ard": Flag()})
PARAMETERS = Layout(
    "Parameters",
    {
        "beta": floats("terms"),
        "lengthscale": floats("columns", range="positive"),
        "sigma2": _POSITIVE,
        "nugget": _NOT_NEGATIVE,
        "jitter": _POSITIVE,
        "slope_variance": OrNull(_POSITIVE),
    },
)

# What was asked for, and what each subsample gave.
SPECIFICATION = Layout(
    "Specification",
    {"ard": Flag(), "nugget": OrNull(_NOT_NEGATIVE), "reml": Flag(), "widths": ListOf(Whole(1))},
    rules.specification,
)
PENALTY = Layout(
    "Penalty",
    {"name": Text(("scad", "mcp", "lasso", "adaptive_lasso")), "alpha": OrNull(_NOT_NEGATIVE), "one_step": Flag()},
)
SAMPLER_SETTINGS = Layout(
    "SamplerSettings", {"draws": Whole(1), "tune": Whole(), "chains": Whole(1), "target_accept": Real("from 0 to 1")}
)
PROBLEM = Layout(
    "Problem",
    {
        "inputs": INPUTS,
        "target": Text(),
        "runs": RUNS,
        "rows": positions("runs", among="given runs"),
        "kernel": Either(KERNEL, USER_KERNEL),
        "spec": SPECIFICATION,
        "penalty": OrNull(PENALTY),
        "priors": OrNull(Own("priors")),
        "nuts": OrNull(SAMPLER_SETTINGS),
        "uses_pymc": Flag(),
        "n_merged": Whole(),
    },
    rules.problem,
)
SUBSAMPLE = Layout(
    "Subsample", {"index": positions(None, among="runs"), "n_bins": Whole(1), "block_on": ListOf(Whole(among="inputs"))}
)
ESTIMATE = Layout(
    "Estimate",
    {"parameters": PARAMETERS, "log_likelihood": Real("any"), "converged": Flag(), "alpha": OrNull(_NOT_NEGATIVE)},
)
CHAINS = Layout("Chains", {"diverging": ArrayOf("flags", (None, None)), "r_hat": Real("any"), "ess": Real("any")})
MEMBER_FIT = Layout(
    "MemberFit",
    {
        "subsample": SUBSAMPLE,
        "estimate": ESTIMATE,
        "draws": floats(None, None),
        "chains": OrNull(CHAINS),
        "kernel": OrNull(KERNEL),
    },
    rules.member,
)

# How one GP predicts.
DENSE_CONDITIONER = Layout(
    "DenseConditioner",
    {
        "runs": RUNS,
        "kernel": Either(KERNEL, USER_KERNEL),
        "components": ListOf(PARAMETERS, "components", least=1),
        "rows": OrNull(ListOf(positions(None, among="runs"), "components")),
        "kernels": ListOf(KERNEL),
        "fitted_to": ListOf(positions(None, among="runs")),
    },
    rules.dense,
)
NEIGHBOUR_SEARCH = Layout(
    "NeighbourSearch",
    {"runs": RUNS, "metric": floats("columns", range="positive"), "axes": OrNull(floats("columns", "columns"))},
)
LOCAL_CONDITIONER = Layout(
    "LocalConditioner",
    {
        "search": NEIGHBOUR_SEARCH,
        "kernel": Either(KERNEL, USER_KERNEL),
        "components": ListOf(PARAMETERS, "components", least=1),
        "n_neighbors": Whole(1),
        "centre": OrNull(PARAMETERS),
        "member_neighbours": Whole(1),
        "nearest_few": Whole(1),
        "fading": Real("from 0 to 1"),
    },
    rules.local,
)
BASIS = Layout(
    "Basis",
    {
        "runs": RUNS,
        "kernel": Either(KERNEL, USER_KERNEL),
        "parameters": PARAMETERS,
        "rows": positions(None, among="runs"),
        "fitted": OrNull(positions(None, among="runs")),
    },
)
GLOBAL_CONDITIONER = Layout("GlobalConditioner", {"basis": BASIS, "members": LOCAL_CONDITIONER})
SCALE = Layout(
    "Scale",
    {
        "knots": floats("knots", range="increasing"),
        "offsets": floats("knots"),
        "low": floats("features"),
        "high": floats("features"),
        "coefficients": floats("features"),
        "spread": Real("from 0 to 1"),
        "least_spread": Real("from 0 to 1"),
    },
    rules.scale,
    owns=("knots", "features"),
)
NOISE_DOUBT = Layout("NoiseDoubt", {"share": _NOT_NEGATIVE})
TAILS = Layout("Tails", {"weight": _NOT_NEGATIVE})
INTERACTIONS = Layout(
    "Interactions", {"base": floats("columns"), "variances": floats("columns", "columns", range="at least 0")}
)
BETWEEN_LEVELS = Layout(
    "BetweenLevels",
    {
        "columns": ListOf(Whole(among="columns"), "axes"),
        "levels": ListOf(floats(None, range="increasing"), "axes"),
        "anchors": floats("anchors", "columns"),
        "variances": floats("axes", "anchors", range="at least 0"),
        "lengthscale": _POSITIVE,
    },
    owns=("axes", "anchors"),
)
LIMIT = Layout("Limit", {"sd": _POSITIVE})
TREND_DOUBT = Layout("TrendDoubt", {"begins": _NOT_NEGATIVE, "rate": _NOT_NEGATIVE})
GROUP_OFFSET = Layout("GroupOffset", {"variance": _POSITIVE})
NEAR_OUTLIERS = Layout(
    "NearOutliers",
    {
        "Z": floats("outliers", "columns"),
        "sizes": floats("outliers", range="at least 0"),
        "neighbours": floats("neighbours", "columns"),
    },
    rules.near_outliers,
    owns=("outliers", "neighbours"),
)
WIDTH_RULE = Layout(
    "WidthRule",
    {
        "distance": _NOT_NEGATIVE,
        "low": floats("features"),
        "high": floats("features"),
        "slopes": floats("features"),
        "offset": Real(),
        "tail_weight": _NOT_NEGATIVE,
        "fading": _NOT_NEGATIVE,
    },
    rules.width_rule,
)
EXTRAPOLATION = Layout(
    "Extrapolation", {"narrowing_ends": _POSITIVE, "doubt_begins": _NOT_NEGATIVE, "doubt_rate": _NOT_NEGATIVE}
)
DRAW_SETTINGS = Layout(
    "DrawSettings",
    {
        "exact_points": Whole(),
        "run_neighbours": Whole(1),
        "point_neighbours": Whole(1),
        "probes": Whole(1),
        "same_point": _NOT_NEGATIVE,
        "pooling_quantile": Real("from 0 to 1"),
    },
)
GRID_BOUND = Layout(
    "GridBound",
    {
        "levels": ListOf(floats(None, range="increasing"), "axes"),
        "variances": floats("axes", "nodes", range="at least 0"),
        "unrun": floats("nodes", range="at least 0"),
        "outputs": floats("nodes"),
        "least": Real("from 0 to 1"),
        "wide": _POSITIVE,
        "guessed": _NOT_NEGATIVE,
        "worse_end": Real("from 0 to 1"),
    },
    rules.grid_bound,
    owns=("axes", "nodes"),
)
EARLIER_WIDTHS = Layout(
    "EarlierWidths",
    {
        "gp_weight": Real("from 0 to 1"),
        "least_squares": floats(None),
        "spread": Real("from 0 to 1"),
        "rules": ListOf(WIDTH_RULE),
        "extrapolation": EXTRAPOLATION,
        "ruled_by": Text(("sd", "distance")),
        "widest": OrNull(_POSITIVE),
        "grid_bound": OrNull(GRID_BOUND),
    },
    rules.earlier_widths,
)
_TRANSFORM = reduce(
    Either,
    (INTERACTIONS, BETWEEN_LEVELS, TAILS, LIMIT, TREND_DOUBT, GROUP_OFFSET, NEAR_OUTLIERS, EARLIER_WIDTHS),
    Either(SCALE, NOISE_DOUBT),
)
POSTERIOR = Layout(
    "Posterior",
    {
        "conditioner": Either(Either(DENSE_CONDITIONER, LOCAL_CONDITIONER), GLOBAL_CONDITIONER),
        "calibration": ListOf(_TRANSFORM),
        "drawing": DRAW_SETTINGS,
        "pinned": OrNull(_POSITIVE),
        "limits": OrNull(LIMITS),
    },
    rules.posterior,
)
FITTED = Layout(
    "Fitted",
    {
        "problem": PROBLEM,
        "members": ListOf(MEMBER_FIT, "members", least=1),
        "posterior": POSTERIOR,
        "selected": ArrayOf("flags", ("terms",)),
        "left_out": ListOf(Whole(among="members")),
        "whole": OrNull(MEMBER_FIT),
        "estimate": OrNull(PARAMETERS),
        "plan": ListOf(Text()),
        "members_predict": Flag(),
    },
    rules.fitted,
    owns=_GP_SIZES,
)

# Curves.
SERIES = Layout(
    "Series",
    {
        "Y": floats("curves", "times", range="finite or NaN"),
        "t": floats("times", range="increasing"),
        "order": positions("raw times", among="raw times", range="any"),
        "time_name": Text(),
        "name": Text(),
    },
)
TRUNCATED_POWERS = Layout(
    "TruncatedPowers",
    {"knots": floats(None, range="increasing"), "centre": Real(), "scale": _POSITIVE},
    rules.truncated_powers,
)
B_SPLINES = Layout(
    "BSplines",
    {"knots": floats(None, range="increasing"), "first": Real(), "last": Real(), "degree": Whole(1)},
    rules.b_splines,
)
CELLS = Layout("Cells", {"count": Whole(1, counts="basis functions")})
STRETCH = Layout(
    "Stretch",
    {
        "columns": positions("inputs", among="curve inputs"),
        "low": floats("inputs"),
        "span": floats("inputs", range="positive"),
        "strengths": floats("inputs"),
    },
)
FACTOR = Layout(
    "Factor",
    {"posterior": POSTERIOR, "warp": OrNull(STRETCH), "positions": ArrayOf("integers", ("curves",), "at least 0")},
    rules.factor,
    owns=_GP_SIZES,
)
EXPANSION = Layout(
    "Expansion",
    {
        "mean": floats("basis functions"),
        "loadings": floats("factors", "basis functions"),
        "factors": ListOf(FACTOR, "factors"),
        "nugget_is_noise": Flag(),
    },
    owns=("factors",),
)
PRIOR = Layout(
    "Prior",
    {
        "b0": floats("basis functions"),
        "B0": floats("basis functions", range="at least 0"),
        "range": _POSITIVE,
        "noise": _POSITIVE,
    },
)
CURVES = Layout(
    "Curves",
    {
        "X": floats("curves", "curve inputs"),
        "Y": floats("curves", "times", range="finite or NaN"),
        "design": floats("times", "basis functions"),
    },
)
GAPPY_POSTERIOR = Layout("GappyPosterior", {"curves": CURVES, "prior": PRIOR})
STEEPNESS = Layout(
    "Steepness",
    {
        "rows": positions("neighbours", among="curves", range="any"),
        "scores": floats("neighbours", "factors"),
        "sizes": floats("factors", range="at least 0"),
        "units": floats("seen times", range="positive"),
        "knots": floats("knots", range="increasing"),
        "log_factors": floats("knots"),
    },
    owns=("neighbours", "factors", "knots"),
)
BEYOND_SEEN = Layout(
    "BeyondSeen", {"low": floats("seen times", range="any"), "high": floats("seen times", range="any")}
)
FORECAST = Layout(
    "Forecast",
    {
        "basis": Either(Either(B_SPLINES, TRUNCATED_POWERS), CELLS),
        "t": floats("seen times", range="increasing"),
        "coefficients": ListOf(Either(EXPANSION, GAPPY_POSTERIOR), "posteriors", least=1),
        "noise": floats("posteriors", "seen times", range="at least 0"),
        "width": floats("seen times", range="at least 0"),
        "tails": floats(None, range="positive"),
        "noise_shapes": floats(None, "seen times"),
        "optimism": _POSITIVE,
        "limits": OrNull(LIMITS),
        "steepness": OrNull(STEEPNESS),
        "beyond_seen": OrNull(BEYOND_SEEN),
    },
    rules.forecast,
)
THESIS_FIT = Layout(
    "ThesisFit",
    {
        "prior": PRIOR,
        "free": ListOf(Text(("b0", "B0", "range", "noise"))),
        "converged": Flag(),
        "drawn": ListOf(PRIOR),
        "chains": OrNull(CHAINS),
    },
    rules.thesis,
)
FITTED_SPLINE = Layout(
    "FittedSpline",
    {
        "inputs": INPUTS,
        "X": floats("curves", "inputs"),
        "columns": positions(None, among="inputs"),
        "run_labels": ArrayOf("labels", ("curves",)),
        "series": SERIES,
        "raw_t": floats("raw times", range="increasing"),
        "window": Whole(1),
        "forecast": FORECAST,
        "gps": ListOf(FITTED),
        "thesis": OrNull(THESIS_FIT),
        "as_given": Flag(),
        "groups": OrNull(ArrayOf("integers", ("curves",), "at least 0")),
    },
    rules.fitted_spline,
)

# Several outputs.
VARIABLE = Layout(
    "Variable",
    {"name": Text(), "dims": ListOf(Text(), "axes"), "shape": ListOf(Whole(1), "axes"), "units": Text()},
    owns=("axes",),
)
COORDINATE = Layout(
    "Coordinate",
    {"name": Text(), "dims": ListOf(Text()), "stored": ArrayOf("labels", (None,)), "dtype": Text()},
    rules.coordinate,
)
FIELDS = Layout(
    "Fields",
    {
        "kind": Text(("array", "masked", "table", "dataarray", "dataset")),
        "run_dim": Text(),
        "variables": ListOf(VARIABLE, least=1),
        "coordinates": ListOf(COORDINATE),
        "kept": ArrayOf("flags", (None,)),
    },
    rules.fields,
)
OWN_GP = Layout(
    "OwnGP", {"posterior": POSTERIOR, "positions": ArrayOf("integers", ("curves",))}, rules.own_gp, owns=_GP_SIZES
)
SEPARATE = Layout("Separate", {"outputs": ListOf(OWN_GP, "outputs", least=1), "mixing": floats("outputs", "outputs")})
FITTED_OUTPUTS = Layout(
    "FittedOutputs",
    {
        "inputs": INPUTS,
        "X": floats("curves", "inputs"),
        "columns": positions(None, among="inputs"),
        "run_labels": ArrayOf("labels", ("curves",)),
        "fields": FIELDS,
        "Y": floats("curves", "outputs", range="finite or NaN"),
        "predictor": Either(FORECAST, SEPARATE),
        "gps": ListOf(FITTED),
        "groups": OrNull(ArrayOf("integers", ("curves",), "at least 0")),
    },
    rules.fitted_outputs,
)

LAYOUTS = {layout.type: layout for layout in list(globals().values()) if isinstance(layout, Layout)}
# Each model's root record.
ROOTS = {"LHDGP": FITTED, "ExactGP": FITTED, "SplineEmulator": FITTED_SPLINE, "MultiOutputEmulator": FITTED_OUTPUTS}
# The manifest's entries beside `records`, `state` and `options`.
HEADER: dict[str, Kind] = {
    "written_by": Text(),
    "model": Text(tuple(ROOTS)),
    "needs": ListOf(Text(("kernel", "trend", "priors"))),
    "prior_names": ListOf(Text()),
    "check": floats(None),
}
# And one that it may lack.
DATA_FILES = ListOf(ListOf(Text()))


def conform(kind: Kind, value: Any, where: str) -> None:
    """Raises DamageError, which names the field."""
    sizes = Sizes()
    kind.check(value, sizes, where)
    sizes.close()
