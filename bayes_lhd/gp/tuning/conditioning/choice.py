"""n_neighbors="auto" beyond small data: the judge picks a global basis or neighbourhoods, by error and by cost."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...._runtime.types import Array
from ...._runtime.workers import Workers
from ...estimate.evidence import FLOOR
from ...model.kernels import Correlation, Kernel
from ...model.parameters import Parameters, Specification
from ...model.runs import Runs
from ...predict.basis import Basis, GlobalConditioner
from ...predict.local import MEMBER_NEIGHBOURS, LocalConditioner
from ...predict.neighbourhoods import FADING
from ..averaging import peak_on
from ..judge import probe_rows
from ..trials import NEIGHBOUR_COUNTS, POWER, Probes, trials_for_choices
from .bases import SIZES, bases
from .nearby import NARROW_PROBES, WIDE_PROBES, Nearby, best_nearby, search_along

# An error under this share of y's sd is worth no more time.
NEGLIGIBLE = 2e-5
# Nor is a larger basis, below half the sd of the floor under the noise.
_FINEST = FLOOR**0.5 / 2
# A larger basis must cut the loss by this share, and neighbourhoods must beat a basis by it, or beyond doubt.
WORTHWHILE = 0.1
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
    offered = bases(runs, kernel, estimate, trials, rng, workers)
    if (first := next(offered, None)) is None:
        return Centre(neighbourhoods()[0])
    probes = Probes.of(runs, trials, WIDE_PROBES if any(own.groups for own in trials) else NARROW_PROBES)
    ladder = _Ladder(first, offered, probes, workers)
    ladder.climb(NEGLIGIBLE**POWER)
    if ladder.errors.mean() > NEGLIGIBLE**POWER:
        (local, errors), few = neighbourhoods(), Probes.of(runs, trials, WIDE_PROBES)
        ladder.climb(ladder.errors.mean() / few.losses(ladder.errors[: len(errors)], errors).mean())
        gain, sure = few.gains(ladder.errors[: len(errors)], errors[None])
        if (gain[0] > WORTHWHILE or sure[0] > 0) and ladder.errors.mean() > NEGLIGIBLE**POWER:
            return Centre(local)
    return Centre(nearby, ladder.best)


class _Ladder:
    """The best of the bases tried so far, and its errors."""

    def __init__(self, first: Basis, offered: Iterator[Basis], probes: Probes, workers: Workers) -> None:
        self._offered, self._probes, self._workers = offered, probes, workers
        self.best = first
        self.errors, self._rate = probes.errors_of(self.best, workers), np.inf

    def climb(self, goal: float) -> None:
        """While more runs pay, and at the last step's rate would bring the mean error down to the `goal`."""
        while self._rate and self.errors.mean() * min(len(self.best.rows) / SIZES[-1], 1) ** self._rate <= goal:
            if self.errors.mean() < _FINEST**POWER or (basis := next(self._offered, None)) is None:
                return
            errors = self._probes.errors_of(basis, self._workers)
            ratio = max(float(self._probes.losses(errors, self.errors).mean()), 1e-300)
            self._rate = np.log(ratio) / np.log(len(self.best.rows) / len(basis.rows)) * (ratio < 1 - WORTHWHILE)
            if ratio < 1:
                self.best, self.errors = basis, errors
