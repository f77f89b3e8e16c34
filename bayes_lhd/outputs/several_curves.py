"""Named outputs that lie along time, under series inputs: a causal emulator for each curve among them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._runtime.types import Array
from ..predictive.factored import Factored
from ..predictive.limits import Limits
from ..predictive.normals import Normals
from ..subsampling.holdout import Holdout
from .causal import CausalCurves
from .output_gp import OutputGP
from .predictor import Request
from .separate import factored_by_mixture


@dataclass(frozen=True)
class SeveralCurves:
    """Each place has one of the `curves` as its owner, and a time. The curves' errors are independent."""

    curves: Sequence[CausalCurves]
    owners: Array
    t: Array

    @property
    def n_components(self) -> int:
        return self.curves[0].n_components

    @property
    def gps(self) -> list[OutputGP]:
        return [gp for curve in self.curves for gp in curve.gps]

    def _parts(self, request: Request) -> Iterator[tuple[CausalCurves, Request, Array]]:
        """With their positions among the request's places."""
        owners = self.owners[request.places]
        for number in np.unique(owners):
            at = np.flatnonzero(owners == number)
            yield self.curves[number], replace(request, places=self.t[request.places[at]]), at

    def _joined(self, request: Request, work: Callable[..., Any], *arguments: Any, axis: int = -1) -> Array:
        curves, parts, positions = zip(*self._parts(request), strict=True)
        results = [np.asarray(work(curve, part, *arguments)) for curve, part in zip(curves, parts, strict=True)]
        return np.concatenate(results, axis).take(np.argsort(np.concatenate(positions)), axis)

    def mean(self, request: Request) -> Array:
        return self._joined(request, CausalCurves.mean)

    def mean_and_sd(self, request: Request) -> tuple[Array, Array]:
        mean, sd = self._joined(request, CausalCurves.mean_and_sd)
        return mean, sd

    def gradient(self, request: Request) -> Array:
        return self._joined(request, CausalCurves.gradient, axis=1)

    def mixture(self, request: Request) -> list[Normals]:
        return self._normals(request, lambda curve, part: curve.mixture(part)[0][:2])

    def held_out(self, request: Request, holdout: Holdout, run_noise: Array | None) -> list[Normals]:
        return self._normals(request, lambda curve, part: curve.held_out(part, holdout, None)[0][:2])

    def _normals(self, request: Request, moments: Callable[..., Any]) -> list[Normals]:
        means, variances = self._joined(request, moments)
        ends = [(-np.inf, np.inf) if not c.limits else (c.limits.floor[0], c.limits.ceiling[0]) for c in self.curves]
        return [Normals(means, variances, None, Limits.of(*np.transpose(ends)[:, self.owners[request.places]]))]

    def draws(self, request: Request, count: int, rng: np.random.Generator) -> Array:
        return self._joined(request, CausalCurves.draws, count, rng)

    def separate_draws(self, request: Request, rng: np.random.Generator) -> Array:
        return self._joined(request, CausalCurves.separate_draws, rng)

    def covariance(self, request: Request, weights: Array, between_members: bool) -> Array:
        parts = (part for part in self._parts(request) if weights[part[2]].any())
        return np.asarray(sum(curve.covariance(part, weights[at], between_members) for curve, part, at in parts))

    def factored(self, request: Request) -> Factored:
        mixtures, correlation = dict[int, Any](), np.eye(len(request.places))
        for curve, part, at in self._parts(request):
            mixtures |= dict(zip(at.tolist(), curve.mixtures(part), strict=True))
            correlation[np.ix_(at, at)] = curve.correlation(part.places)
        return factored_by_mixture([mixtures[at] for at in sorted(mixtures)], correlation)

    def without_tails(self) -> "SeveralCurves":
        return replace(self, curves=[curve.without_tails() for curve in self.curves])
