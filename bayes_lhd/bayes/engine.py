"""MAP and NUTS on one compiled PyTensor graph."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
from pymc.blocking import DictToArrayBijection, RaveledVars
from pymc.model.core import ValueGradFunction
from pymc.step_methods.hmc.quadpotential import QuadPotentialFull

from .._runtime.types import Array
from ..gp.estimate.mle import Maximum, ascend
from ..gp.estimate.sampling import Chains, SamplerSettings
from . import compat

Point = dict[str, Array]
# Weights of the priors and of their Jacobian, which let one graph serve all three purposes.
_LIKELIHOOD, _POSTERIOR, _TRANSFORMED = (0.0, 0.0), (1.0, 0.0), (1.0, 1.0)
# How far, in transformed units, the optimiser may go from its start.
_REACH = 36.0


class MapEstimate(NamedTuple):
    point: Point
    log_likelihood: float
    converged: bool


class Engine:
    def __init__(self, model: Any, start: Point) -> None:
        self.model = model
        prior_terms, data_terms = model.free_RVs, model.observed_RVs + model.potentials
        prior = model.logp(prior_terms, jacobian=False)
        costs = [model.logp(data_terms, jacobian=False), prior, model.logp(prior_terms) - prior]
        self.start = {variable.name: start[variable.name] for variable in model.value_vars}
        if not all(np.isfinite(value).all() for value in self.start.values()):
            fallback = model.initial_point(0)  # the start lies outside a bounded prior's support
            self.start = {name: np.where(np.isfinite(v), v, fallback[name]) for name, v in self.start.items()}
        self.function = ValueGradFunction(
            costs, model.value_vars, model=model, initial_point=self.start, ravel_inputs=True
        )
        self.function.set_extra_values({})
        self._layout = DictToArrayBijection.map(self.start).point_map_info

    def _vector(self, point: Mapping[str, Array]) -> Array:
        return np.concatenate(
            [np.where(np.isfinite(point[name]), point[name], default).ravel() for name, default in self.start.items()]
        )

    def _point(self, vector: Array) -> Point:
        return DictToArrayBijection.rmap(RaveledVars(vector, self._layout))

    def _evaluate(self, vector: Array) -> tuple[float, Array]:
        with np.errstate(all="ignore"):
            value, gradient = self.function(vector)
        return float(value), np.array(gradient)

    def _optimised(self, start: Point, tolerance: float, patience: int = 1) -> Maximum:
        vector = self._vector(start)
        return ascend(self._evaluate, vector, np.column_stack([vector - _REACH, vector + _REACH]), tolerance, patience)

    def maximise(self, starts: list[Point]) -> MapEstimate:
        self.function.set_weights(np.array(_POSTERIOR))
        maxima = [self._optimised(start, tolerance=1e-7, patience=4) for start in starts]
        best = max(maxima, key=lambda maximum: maximum.value)
        if not np.isfinite(best.value):
            raise ValueError(
                "The PyMC model's log-probability is not finite at its start. Check priors, kernel and nugget."
            )
        self.function.set_weights(np.array(_LIKELIHOOD))
        return MapEstimate(self._point(best.point), self._evaluate(best.point)[0], best.converged)

    def sample(self, start: Point, settings: SamplerSettings, rng: np.random.Generator) -> tuple[list[Point], Chains]:
        """Every chain's draws in turn, and their diagnostics."""
        self.function.set_weights(np.array(_TRANSFORMED))
        mode = self._optimised(start, tolerance=1e-3).point
        covariance = self._laplace_covariance(mode)
        chains = [self._chain(mode, covariance, settings, child) for child in rng.spawn(settings.chains)]
        draws, diverging = (np.array(part) for part in zip(*chains, strict=True))
        r_hat, ess = compat.worst_r_hat_and_ess(draws)
        return [self._point(draw) for draw in np.concatenate(draws)], Chains(diverging, r_hat, ess)

    def _laplace_covariance(self, mode: Array) -> Array:
        steps = 1e-3 * np.eye(len(mode))
        hessian = np.array([self._evaluate(mode - step)[1] - self._evaluate(mode + step)[1] for step in steps]) / 2e-3
        values, vectors = np.linalg.eigh(np.nan_to_num(hessian + hessian.T) / 2)
        return (vectors / np.maximum(values, 0.04)) @ vectors.T

    def _chain(
        self, mode: Array, covariance: Array, settings: SamplerSettings, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """PyMC's NUTS, stepped here because `pm.sample` would compile again for every member.

        The mass matrix starts from the Laplace approximation, and is re-estimated once during tuning.
        """
        vector = rng.multivariate_normal(mode, covariance, method="cholesky")
        if not np.isfinite(self._evaluate(vector)[0]):
            vector = mode
        point, early = self._point(vector), settings.tune * 3 // 5
        for n_tune, n_draws in ((early, 0), (settings.tune - early, settings.draws)):
            step = pm.NUTS(
                self.model.value_vars,
                model=self.model,
                logp_dlogp_func=self.function,
                initial_point=point,
                potential=QuadPotentialFull(covariance, rng=rng.spawn(1)[0]),
                target_accept=settings.target_accept,
                rng=rng.spawn(1)[0],
            )
            visited, diverging = [], []
            for iteration in range(n_tune + n_draws):
                if iteration == n_tune:
                    step.stop_tuning()
                with np.errstate(all="ignore"):
                    point, statistics = step.step(point)
                visited.append(self._vector(point))
                diverging.append(bool(statistics[0]["diverging"]))
            share = len(visited) / (len(visited) + 5 * len(mode))
            covariance = share * np.cov(visited, rowvar=False) + (1 - share) * covariance
        return np.array(visited[n_tune:]), np.array(diverging[n_tune:])
