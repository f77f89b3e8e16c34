"""A GP's options, checked. `LHDGP` documents them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from .._runtime.checks import is_number, require_choice, require_count, require_flag
from .._runtime.messages import in_python, option
from ..gp.estimate.penalties import PENALTIES, Penalty
from ..gp.estimate.sampling import SamplerSettings
from ..gp.model.kernels import KERNELS
from ..gp.model.space import TRENDS
from ..subsampling.samplers import SAMPLERS


@dataclass(frozen=True, kw_only=True)
class ModelOptions:
    """What is fitted, and how."""

    kernel: Any
    trend: Any
    ard: bool = True
    nugget: str | float = "auto"
    method: str = "ml"
    penalty: str | None = None
    alpha: str | float = "bic"
    one_step: bool = True
    priors: Mapping[str, Any] | None = None
    inference: str = "map"
    nuts_options: Mapping[str, Any] | None = None
    engine: str = "auto"
    warp_inputs: str | Mapping[int | str, str | None] | None = None
    warp_output: str | None = None

    def __post_init__(self) -> None:
        self._check_singly()
        self._check_together()

    @property
    def nuts(self) -> SamplerSettings | None:
        return SamplerSettings.of(self.nuts_options) if self.inference == "nuts" else None

    @property
    def checked_penalty(self) -> Penalty | None:
        alpha = None if isinstance(self.alpha, str) else float(self.alpha)
        return None if self.penalty is None else Penalty(self.penalty, alpha, bool(self.one_step))

    @property
    def reasons_for_pymc(self) -> list[str]:
        needs = {
            "a kernel function": callable(self.kernel),
            "priors": bool(self.priors),
            "inference='nuts'": self.inference == "nuts",
            "engine='pymc'": self.engine == "pymc",
        }
        return [reason for reason, holds in needs.items() if holds]

    @property
    def has_user_function(self) -> bool:
        return callable(self.kernel) or callable(self.trend)

    @property
    def leaves_the_structure_open(self) -> bool:
        spelled_out = self.penalty or self.priors or self.nuts or callable(self.trend) or not self.ard
        return self.kernel == "auto" and not spelled_out

    def _check_singly(self) -> None:
        if not callable(self.kernel):
            require_choice(
                "kernel",
                self.kernel,
                ["auto", *KERNELS],
                in_python(", or a function from length scales to a pm.gp.cov object"),
            )
        elif hasattr(self.kernel, "full"):
            raise ValueError(
                option("kernel")
                + " must be a function from length scales to a pm.gp.cov object, not the object itself."
            )
        if not callable(self.trend):
            require_choice("trend", self.trend, TRENDS, in_python(", or a function of X"))
        for name, automatic in (("nugget", "auto"), ("alpha", "bic")):
            value = getattr(self, name)
            if not (is_number(value) and value >= 0):
                require_choice(name, value, [automatic], " or a number that is at least 0")
        for name in ("ard", "one_step"):
            require_flag(name, getattr(self, name))
        require_choice("method", self.method, ["ml", "reml"])
        require_choice("penalty", self.penalty, [None, *PENALTIES])
        require_choice("inference", self.inference, ["map", "nuts"])
        require_choice("engine", self.engine, ["auto", "profile", "pymc"])
        if self.priors is not None and not isinstance(self.priors, Mapping):
            raise ValueError(
                "priors must be a dict from 'beta', 'lengthscale', 'sigma2' or 'nugget' to PyMC distributions."
            )
        SamplerSettings.of(self.nuts_options)
        require_choice("warp_output", self.warp_output, ["auto", None, "log", "logit"])
        if isinstance(self.warp_inputs, Mapping):
            for key, warp in self.warp_inputs.items():
                require_choice(f"warp_inputs[{key!r}]", warp, ["log", None])
        else:
            require_choice("warp_inputs", self.warp_inputs, ["auto", None], ", or a dict from input to 'log' or None")

    def _check_together(self) -> None:
        reasons = self.reasons_for_pymc
        if self.engine == "profile" and reasons:
            raise ValueError(f"engine='profile' cannot be used with {reasons[0]}. Use engine='auto'.")
        if self.nuts and self.method == "reml":
            raise ValueError("method='reml' cannot be used with inference='nuts', which integrates over beta already.")
        conflicts = reasons + ["method='reml'"] * (self.method == "reml")
        conflicts += [option("trend", self.trend) + ", which has no terms to select"] * (
            self.trend in ("zero", "constant")
        )
        if self.penalty is not None and conflicts:
            raise ValueError(f"penalty={self.penalty!r} cannot be used with {conflicts[0]}.")


@dataclass(frozen=True, kw_only=True)
class SubsampleOptions:
    """How the subsamples are drawn, and how their members predict."""

    n_subsamples: int = 10
    n_bins: int | None = None
    block_on: Sequence[int | str] | str | None = None
    sampler: str = "lhd"
    n_neighbors: str | int = "auto"
    variance: str = "calibrated"

    def __post_init__(self) -> None:
        require_count("n_subsamples", self.n_subsamples)
        require_choice("sampler", self.sampler, SAMPLERS)
        require_choice("variance", self.variance, ["calibrated", "model"])
        if not self.automatic_neighbours:
            require_count("n_neighbors", self.n_neighbors, 0, ", or 'auto'")

    @property
    def automatic_neighbours(self) -> bool:
        return isinstance(self.n_neighbors, str) and self.n_neighbors == "auto"
