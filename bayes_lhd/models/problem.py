"""The model options and the training data, checked and put into the core's terms."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._runtime.checks import is_number, require_choice, require_flag, warn
from .._runtime.memory import require_memory
from .._runtime.types import Array
from ..bayes.user_kernel import UserKernel
from ..gp.kernels import KERNELS, Correlation
from ..gp.parameters import Specification
from ..gp.penalties import PENALTIES, Penalty
from ..gp.runs import Runs, first_of_same_point, redundant_columns
from ..gp.sampling import SamplerSettings
from ..gp.space import TRENDS, Space
from .inputs import Inputs, check_response, in_order_of, target_name

# Outputs closer than this many sds agree.
_SAME_OUTPUT = 1e-5


@dataclass(frozen=True)
class Problem:
    """`rows` maps `runs` to the user's rows. `kernel` is None until it is chosen, and `nuts` None for the MAP."""

    inputs: Inputs
    target: str
    runs: Runs
    rows: Array
    kernel: Correlation | None
    spec: Specification
    penalty: Penalty | None
    priors: Mapping[str, Any] | None
    nuts: SamplerSettings | None
    uses_pymc: bool
    n_merged: int

    @classmethod
    def pose(cls, options: Any, X: Any, y: Any) -> "Problem":
        """`options` is the estimator."""
        penalty, nuts, uses_pymc = _check_options(options)
        inputs, matrix = Inputs.learn(X)
        response = check_response(in_order_of(X, y), len(matrix)).copy()
        if len(matrix) < 3:
            raise ValueError(f"Too few runs: got {len(matrix)} sample(s), and a GP needs at least 3.")
        if options.trend == "quadratic":
            n_terms = matrix.shape[1] ** 2 / 2
            require_memory(
                4 * n_terms * max(n_terms, min(len(matrix), 20_000)),
                "A quadratic trend",
                "Use trend='linear'.",
            )
        columns = informative_columns(matrix, inputs, keep_all=callable(options.kernel))
        space = Space.of(matrix, response, columns, options.trend, options.ard)
        rows = _without_repeats(space.scaled(matrix), response, options.nugget)
        runs = Runs(matrix, response, space) if len(rows) == len(matrix) else Runs(matrix[rows], response[rows], space)
        _check_trend(runs, inputs)
        nugget = None if isinstance(options.nugget, str) else float(options.nugget) / space.y_scale**2
        kernel = (
            UserKernel(options.kernel, space, options.ard) if callable(options.kernel) else KERNELS.get(options.kernel)
        )
        spec = Specification(bool(options.ard), nugget, options.method == "reml")
        priors = options.priors or None
        return cls(
            inputs,
            target_name(y),
            runs,
            rows,
            kernel,
            spec,
            penalty,
            priors,
            nuts,
            uses_pymc,
            len(matrix) - len(rows),
        )

    def with_kernel(self, kernel: Correlation) -> "Problem":
        return replace(self, kernel=kernel)

    @property
    def correlation(self) -> Correlation:
        assert self.kernel is not None
        return self.kernel

    def pymc_model(self, rows: Array, prefix: str = "") -> Any:
        from ..bayes.model import SubsampleModel

        return SubsampleModel(
            self.runs,
            rows,
            self.correlation,
            self.spec,
            self.inputs.names,
            self.priors or {},
            self.nuts is not None,
            prefix,
        )


def _check_options(options: Any) -> tuple[Penalty | None, SamplerSettings | None, bool]:
    if not callable(options.kernel):
        require_choice(
            "kernel",
            options.kernel,
            ["auto", *KERNELS],
            ", or a function from length scales to a pm.gp.cov object",
        )
    elif hasattr(options.kernel, "full"):
        raise ValueError("kernel must be a function from length scales to a pm.gp.cov object, not the object itself.")
    if not callable(options.trend):
        require_choice("trend", options.trend, TRENDS, ", or a function of X")
    for name, automatic in (("nugget", "auto"), ("alpha", "bic")):
        value = getattr(options, name)
        if not (is_number(value) and value >= 0):
            require_choice(name, value, [automatic], " or a number that is at least 0")
    for name in ("ard", "one_step", "progressbar"):
        require_flag(name, getattr(options, name))
    require_choice("method", options.method, ["ml", "reml"])
    require_choice("penalty", options.penalty, [None, *PENALTIES])
    require_choice("inference", options.inference, ["map", "nuts"])
    require_choice("engine", options.engine, ["auto", "profile", "pymc"])
    if options.priors is not None and not isinstance(options.priors, Mapping):
        raise ValueError(
            "priors must be a dict from 'beta', 'lengthscale', 'sigma2' or 'nugget' to PyMC distributions."
        )
    settings = SamplerSettings.of(options.nuts_options)
    nuts = options.inference == "nuts"
    needs = {
        "a kernel function": callable(options.kernel),
        "priors": bool(options.priors),
        "inference='nuts'": nuts,
    }
    reasons = [reason for reason, holds in needs.items() if holds]
    if options.engine == "profile" and reasons:
        raise ValueError(f"engine='profile' cannot be used with {reasons[0]}. Use engine='auto'.")
    if nuts and options.method == "reml":
        raise ValueError("method='reml' cannot be used with inference='nuts', which integrates over beta already.")
    reasons += ["engine='pymc'"] * (options.engine == "pymc")
    if options.penalty is None:
        return None, settings if nuts else None, bool(reasons)
    conflicts = reasons + ["method='reml'"] * (options.method == "reml")
    conflicts += [f"trend={options.trend!r}, which has no terms to select"] * (options.trend in ("zero", "constant"))
    if conflicts:
        raise ValueError(f"penalty={options.penalty!r} cannot be used with {conflicts[0]}.")
    alpha = None if isinstance(options.alpha, str) else float(options.alpha)
    return Penalty(options.penalty, alpha, bool(options.one_step)), None, False


def informative_columns(X: Array, inputs: Inputs, keep_all: bool = False) -> Array:
    """The columns that are neither constant nor copies, with a warning about the others."""
    redundant = redundant_columns(X)
    if len(redundant) == X.shape[1]:
        raise ValueError("Every input is constant, so there is nothing to emulate.")
    for column, original in redundant.items():
        fault = "is constant" if original is None else f"is collinear with column {inputs.describe(original)}"
        warn(
            f"Column {inputs.describe(column)} {fault}, and is "
            + ("left out of the trend." if keep_all else "ignored.")
        )
    return np.array([j for j in range(X.shape[1]) if keep_all or j not in redundant])


def _without_repeats(Z: Array, y: Array, nugget: Any) -> Array:
    """The rows to use. Repeats of a deterministic run add nothing, and would distort the likelihood."""
    first, rows = first_of_same_point(Z), np.arange(len(y))
    conflicts = np.flatnonzero(np.abs(y - y[first]) > _SAME_OUTPUT * y.std())
    if len(conflicts) == 0 and (isinstance(nugget, str) or nugget == 0):
        return rows[first == rows]
    if nugget == 0:
        row = conflicts[0]
        raise ValueError(
            f"nugget=0 cannot interpolate repeated inputs with conflicting outputs: rows {first[row]} and "
            f"{row} have the same "
            f"inputs but y = {y[first[row]]:g} and {y[row]:g} ({len(conflicts)} such row(s)). Use nugget='auto'."
        )
    return rows


def _check_trend(runs: Runs, inputs: Inputs) -> None:
    space = runs.space
    if len(runs) < max(space.n_terms + 2, 3):
        raise ValueError(
            f"Too few runs: {len(runs)} distinct ones, and a trend of {space.n_terms} term(s) needs at least "
            f"{max(space.n_terms + 2, 3)}. Add runs, or use trend='constant'."
        )
    names = space.term_names(inputs.names)
    dependent = [names[at] for at in space.term_positions[runs.term_spread == 0]]
    if dependent:
        warn(f"The trend term(s) {dependent} are collinear with the terms before them, and get a coefficient of 0.")
