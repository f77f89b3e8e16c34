"""Everything that a fitted GP has learned."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..._runtime.types import Array
from ...data.inputs import Inputs
from ...gp.estimate.mle import Estimate
from ...gp.estimate.sampling import Chains
from ...gp.model.kernels import Kernel
from ...gp.model.parameters import Parameters
from ...gp.predict.posterior import Posterior
from ...subsampling.subsamples import Subsample
from .problem import Problem


@dataclass(frozen=True)
class MemberFit:
    """In scaled units. Under NUTS, `draws` holds a row per draw: β, the length scales, σ² and the nugget.

    A member without a `kernel` of its own has the problem's.
    """

    subsample: Subsample
    estimate: Estimate
    draws: Array = field(default_factory=lambda: np.empty((0, 0)))
    chains: Chains | None = None
    kernel: Kernel | None = None

    def drawn(self, count: int | None = None) -> list[Parameters]:
        """Evenly spaced draws, or just the estimate if nothing was sampled."""
        if self.chains is None:
            return [self.estimate.parameters]
        p, jitter, n = len(self.estimate.parameters.beta), self.estimate.parameters.jitter, len(self.draws)
        rows = self.draws[np.linspace(0, n - 1, min(count or n, n)).astype(int)]
        return [Parameters(row[:p], row[p:-2], float(row[-2]), float(row[-1]), jitter) for row in rows]


@dataclass(frozen=True)
class Fitted:
    """`selected` masks the scaled trend terms. `plan` describes how the fit was made.

    `whole` is `ExactGP`'s fit to all the runs. An `estimate` is the one that predicts, and is reported in place of the
    members' average. If `members_predict`, the mixture's components are theirs, in order. Only in models of earlier
    formats are they not, or are some members `left_out`.
    """

    problem: Problem
    members: list[MemberFit]
    posterior: Posterior
    selected: Array
    left_out: list[int] = field(default_factory=list)
    whole: MemberFit | None = None
    estimate: Parameters | None = None
    plan: list[str] = field(default_factory=list)
    members_predict: bool = True

    @property
    def inputs(self) -> Inputs:
        return self.problem.inputs

    @property
    def kept(self) -> list[MemberFit]:
        return [fit for number, fit in enumerate(self.members) if number not in self.left_out]

    @property
    def kernel_name(self) -> Any:
        kernel = self.problem.correlation
        return kernel.name if isinstance(kernel, Kernel) else kernel.function  # type: ignore[attr-defined]

    def in_user_terms(self, values: Array) -> Array:
        """Per scaled term, spread over the user's terms, with zeros for those of ignored inputs."""
        space = self.problem.runs.space
        spread = np.zeros(len(space.beta_map[1]), dtype=values.dtype)
        spread[space.term_positions] = values
        return spread
