"""Curves under series inputs. Each time has a GP of its own, which sees the paths only up to that time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from .._runtime.caching import Cached
from .._runtime.types import Array
from .._runtime.workers import SERIAL
from ..gp.predict.draws import joint_covariance, unit_fields
from ..gp.predict.posterior import Posterior
from ..gp.predict.transforms import GroupOffset, Scale, Tails, Transform, tail_factors
from ..predictive.factored import Factored
from ..predictive.limits import Limits
from ..predictive.normals import Normals
from ..subsampling.holdout import Holdout
from .by_time import GPsByTime, interpolated
from .forcing import coordinates, run_coordinates
from .output_gp import OutputGP
from .predictor import Request
from .separate import factored_by_mixture

# So many values of Cholesky factors are kept between calls.
_KEPT_VALUES = 4e7
_JITTER = 1e-10
# So many times stand for all in a covariance.
_SOME_TIMES = 10


@dataclass(frozen=True)
class CausalCurves(Cached):
    """`log_widths` add to the `calibration`'s log variance factor at the `times`, and `mixing`·`mixing`ᵀ is the
    correlation between the errors there.
    """

    by_time: GPsByTime
    calibration: Sequence[Transform]
    times: Array
    log_widths: Array
    mixing: Array
    limits: Limits | None

    @property
    def n_components(self) -> int:
        return self._gp(float(self.times[-1])).posterior.n_components

    @property
    def gps(self) -> list[OutputGP]:
        return list(self.by_time.anchors)

    @cached_property
    def _kept(self) -> dict[float, OutputGP]:
        return {}

    def _gp(self, t: float) -> OutputGP:
        if t in self._kept:
            return self._kept[t]
        conditioner = self.by_time.conditioner(t)
        transforms = self._transforms(t, conditioner.runs.space.y_scale)
        gp = OutputGP(Posterior(conditioner, transforms, limits=self.limits), self.by_time.positions(t))
        if 3 * (len(self._kept) + 1) * conditioner.n_floats < 2 * _KEPT_VALUES:
            self._kept[t] = gp
        return gp

    def _transforms(self, t: float, y_scale: float) -> list[Transform]:
        """An offset comes after the tails, so it takes their mean. What interpolation misses is an offset too."""
        log_width, factor, steps = np.interp(t, self.times, self.log_widths), 1.0, list(self.calibration)
        for at, step in enumerate(self.calibration):
            if isinstance(step, Scale):
                steps[at] = replace(step, offsets=step.offsets + log_width)
                factor *= np.exp(step.offsets[0] + log_width)
            elif isinstance(step, Tails):
                factor *= tail_factors(step.weight, step.copies).mean()
        variance = self.by_time.offset_variance(t) * factor + self.by_time.interpolation_variance(t) / y_scale**2
        return [*steps, GroupOffset(variance)] if variance else steps

    def _at(self, t: float, request: Request, work: Callable[..., Any], *arguments: Any) -> Any:
        return work(self._gp(t), coordinates(self.by_time.forcings, request.series, request.X, t), *arguments)

    def _each(self, request: Request, work: Callable[..., Any], *by_time: Any) -> list[Any]:
        """work(gp, its coordinates, any of `by_time`, workers) at each time, which the workers share out."""
        inner = SERIAL if len(request.places) > 1 else request.workers
        rows = zip(request.places.tolist(), *by_time, strict=True)
        tasks = [partial(self._at, t, request, work, *rest, inner) for t, *rest in rows]
        return request.workers.run(tasks, "Predicting")

    def mean(self, request: Request) -> Array:
        return np.column_stack(self._each(request, OutputGP.mean))

    def mean_and_sd(self, request: Request) -> tuple[Array, Array]:
        mean, sd = np.stack(self._each(request, OutputGP.mean_and_sd), axis=-1)
        return mean, sd

    def gradient(self, request: Request) -> Array:
        return np.stack(self._each(request, OutputGP.gradient), axis=1)

    def mixture(self, request: Request) -> list[Normals]:
        return self._joined(self._each(request, OutputGP.mixture, [request.noise] * len(request.places)))

    def held_out(self, request: Request, holdout: Holdout, run_noise: Array | None) -> list[Normals]:
        tasks = [partial(self._held_out, t, request, holdout) for t in request.places.tolist()]
        return self._joined(request.workers.run(tasks, "Holding runs out"))

    def _held_out(self, t: float, request: Request, holdout: Holdout) -> Normals:
        gp, X = self._gp(t), run_coordinates(self.by_time.forcings, request.X, t)
        return gp.normals(gp.held_out(holdout, SERIAL, X), request.noise)

    def _joined(self, by_time: list[Normals]) -> list[Normals]:
        means, variances = np.stack([(normals.means, normals.variances) for normals in by_time], axis=-1)
        return [Normals(means, variances, None, self.limits)]

    def correlation(self, t: Array) -> Array:
        rows = np.array([interpolated(self.times, self.mixing.T, time) for time in t])
        rows /= np.linalg.norm(rows, axis=1, keepdims=True)
        return rows @ rows.T

    def draws(self, request: Request, count: int, rng: np.random.Generator) -> Array:
        request.require_room_for_draws(count, 5.0 * count)
        chosen, n_times = rng.integers(self.n_components, size=count), len(request.places)
        fields = np.array(self._each(request, _unit_fields, [chosen] * n_times, rng.spawn(n_times)))
        return self._correlated(request, chosen[:, None], fields, rng)

    def separate_draws(self, request: Request, rng: np.random.Generator) -> Array:
        chosen = rng.integers(self.n_components, size=(1, len(request.X)))
        return self._correlated(request, chosen, rng.standard_normal((len(request.places), *chosen.shape)), rng)[0]

    def _correlated(self, request: Request, chosen: Array, fields: Array, rng: np.random.Generator) -> Array:
        """The root is triangular, so that a draw too owes nothing to later times."""
        order = np.argsort(request.places, kind="stable")
        root = np.empty((len(order),) * 2)
        root[np.ix_(order, order)] = np.linalg.cholesky(
            self.correlation(request.places[order]) + _JITTER * np.eye(len(order))
        )
        whites = request.noise * rng.standard_normal(fields.shape)
        whites = whites if self.by_time.runs.noise is not None else np.tensordot(root, whites, 1)
        by_time = [chosen] * len(order), np.tensordot(root, fields, 1), whites
        return np.stack(self._each(request, OutputGP.drawn, *by_time), axis=-1)

    def covariance(self, request: Request, weights: Array, between_members: bool) -> Array:
        some = np.flatnonzero(weights)[:: -1 - len(weights) // _SOME_TIMES]
        work = partial(_covariance, request.noise, between_members)
        parts = self._each(replace(request, places=request.places[some]), work)
        return np.average(parts, axis=0, weights=weights[some]) * weights.sum()

    def factored(self, request: Request) -> Factored:
        return factored_by_mixture(self.mixtures(request), self.correlation(request.places))

    def mixtures(self, request: Request) -> list[Callable[[Array, bool], Normals]]:
        """For each time, as `Factored.mixture`."""
        return [partial(self._mixture, t, request) for t in request.places.tolist()]

    def _mixture(self, t: float, request: Request, X: Array, is_stencil: bool) -> Normals:
        return self._at(t, replace(request, X=X), OutputGP.mixture, request.noise, request.workers, is_stencil)

    def without_tails(self) -> "CausalCurves":
        return replace(self, calibration=[step.without_tails() for step in self.calibration])


def _unit_fields(gp: OutputGP, X: Array, *arguments: Any) -> Array:
    return unit_fields(gp.posterior, X, *arguments)


def _covariance(noise: bool, between_members: bool, gp: OutputGP, X: Array, workers: Any) -> Array:
    return joint_covariance(gp.posterior, X, noise, between_members, workers)
