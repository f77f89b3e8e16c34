"""n_neighbors="auto" beyond small data: the judge picks a global basis or neighbourhoods, by error and by cost."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...._runtime.types import Array
from ...._runtime.workers import Workers
from ...model.kernels import Correlation, Kernel
from ...model.parameters import Parameters, Specification
from ...model.runs import Runs
from ...predict.basis import Basis, GlobalConditioner
from ...predict.local import MEMBER_NEIGHBOURS, LocalConditioner
from ...predict.neighbourhoods import FADING
from ..averaging import peak_on
from ..judge import probe_rows
from ..trials import NEIGHBOUR_COUNTS, POWER, Probes, trials_for_choices
from .bases import SIZES, drops_noisy_runs, first_basis
from .ladder import NEGLIGIBLE, WORTHWHILE, Ladder
from .nearby import NARROW_PROBES, WIDE_PROBES, Nearby, best_nearby, search_along

# The runs of the estimate for a basis: where that is exact, and otherwise.
_ESTIMATE_RUNS = (2000, 1000)


@dataclass(frozen=True)
class Centre:
    """With a `basis`, that predicts, and `nearby` only finds the members' neighbours."""

    nearby: Nearby
    basis: Basis | None = None

    def among(self, components: list[Parameters], beta: Array) -> LocalConditioner | GlobalConditioner:
        """`beta` is the members' average, for a centre that has none of its own."""
        own = self.nearby
        centre = self.basis.solution().parameters if self.basis else replace(own.parameters, beta=beta)
        k = MEMBER_NEIGHBOURS if self.basis else own.n_neighbors
        local = LocalConditioner(own.search, own.kernel, components, k, centre, fading=FADING)
        return GlobalConditioner(self.basis, local) if self.basis else local


def choose_centre(
    runs: Runs,
    kernel: Correlation,
    start: Parameters,
    peak: Parameters | None,
    spec: Specification,
    freedom: tuple[bool, bool],
    rng: np.random.Generator,
    workers: Workers,
) -> Centre:
    """`start` pools the members, and `peak` is any shape's own estimate.

    `freedom` says whether the default's priors apply, and whether the kernel may still change.
    """
    with_priors, may_reshape = freedom
    nearby = Nearby(search_along(runs, kernel, start), kernel, start, NEIGHBOUR_COUNTS[-1])
    trials = trials_for_choices(nearby.search, NARROW_PROBES, rng)
    estimate, exact = peak or start, len(runs) <= SIZES[-1]
    if with_priors and isinstance(kernel, Kernel) and (exact or peak is None):
        rows = np.sort(probe_rows(runs, _ESTIMATE_RUNS[not exact], rng))
        estimate = peak_on(runs, rows, kernel, spec, estimate).parameters
    neighbourhoods = partial(best_nearby, nearby, trials, spec, with_priors and spec.ard, may_reshape, workers)
    if (first := first_basis(runs, kernel, estimate, trials, rng)) is None:
        return Centre(neighbourhoods()[0])
    probes = Probes.of(runs, trials, WIDE_PROBES if any(own.groups for own in trials) else NARROW_PROBES)
    ladder = Ladder(first, probes, spec, rng, workers)
    ladder.climb(NEGLIGIBLE**POWER)
    if ladder.errors.mean() > NEGLIGIBLE**POWER:
        (local, errors), few = neighbourhoods(), Probes.of(runs, trials, WIDE_PROBES)
        ladder.climb(ladder.errors.mean() / few.losses(ladder.errors[: len(errors)], errors).mean())
        gain, sure = few.gains(ladder.errors[: len(errors)], errors[None])
        margin = 0.0 if drops_noisy_runs(ladder.best) else WORTHWHILE
        if (gain[0] > margin or sure[0] > 0) and ladder.errors.mean() > NEGLIGIBLE**POWER:
            return Centre(local)
    return Centre(nearby, ladder.best)
