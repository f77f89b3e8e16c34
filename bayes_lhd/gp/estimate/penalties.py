"""Penalised trends: (2.3) and (2.4) of Zhao, Amemiya & Hung, on standardised terms."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import lsq_linear

from ..._runtime.types import Array
from ..model.cholesky import factorise, solved
from ..model.kernels import Correlation, Kernel
from ..model.parameters import Parameters, Specification
from ..model.runs import Scaled
from .mle import Estimate, improve

PENALTIES = ("scad", "mcp", "lasso", "adaptive_lasso")
_SCAD_A = 3.7
_MCP_GAMMA = 3.0
_PATH_LENGTH = 40
_MOST_ROUNDS = 100


@dataclass(frozen=True)
class Penalty:
    """`alpha` is λ, or None to choose it by BIC."""

    name: str
    alpha: float | None
    one_step: bool = True

    def derivative(self, beta: Array, alpha: float, initial: Array) -> Array:
        """p′_λ(|β|), with the intercept free. The adaptive lasso takes its weights from `initial`."""
        size = np.abs(beta)
        if self.name == "scad":
            derivative = np.clip((_SCAD_A * alpha - size) / (_SCAD_A - 1), 0, alpha)
        elif self.name == "mcp":
            derivative = np.maximum(alpha - size / _MCP_GAMMA, 0)
        else:
            derivative = alpha / (
                np.maximum(np.abs(initial), 1e-12) if self.name == "adaptive_lasso" else np.ones_like(size)
            )
        return np.append(0.0, derivative[1:])


@dataclass(frozen=True)
class Quadratic:
    """The log-likelihood in β at fixed θ and σ²: −½‖root·(β − mle_beta)‖², with `root` upper triangular."""

    root: Array
    mle_beta: Array

    @classmethod
    def of(cls, kernel: Correlation, parameters: Parameters, data: Scaled) -> "Quadratic":
        Z, F, y, noise = data
        white = solved(factorise(kernel, Z, parameters, noise), np.vstack([F.T, y])) / np.sqrt(parameters.sigma2)
        triangle = np.linalg.qr(white.T, mode="r")
        return cls(triangle[:-1, :-1], solve_triangular(triangle[:-1, :-1], triangle[:-1, -1]))

    def deviance(self, beta: Array) -> float:
        return float(np.square(self.root @ (beta - self.mle_beta)).sum())

    def solve_on(self, support: Array, shrinkage: Array | float = 0.0) -> Array:
        """The maximum among β that are 0 off the support, under a linear penalty of gradient `shrinkage`."""
        beta = np.zeros(len(self.mle_beta))
        basis, triangle = np.linalg.qr(self.root[:, support])
        shift = solve_triangular(triangle, shrinkage * np.ones(len(triangle)), trans="T")
        beta[support] = solve_triangular(triangle, (self.root @ self.mle_beta) @ basis - shift)
        return beta

    def lasso(self, weights: Array) -> Array:
        """The exact minimiser of ½·deviance + Σ weights·|β|, by way of its dual, a bounded least-squares problem."""
        penalised = weights > 0
        if not penalised.any():
            return self.mle_beta
        columns = solve_triangular(self.root, np.eye(len(weights))[:, penalised], trans="T")
        norms, target = np.linalg.norm(columns, axis=0), self.root @ self.mle_beta
        size = float(np.linalg.norm(target)) or 1.0
        limit = weights[penalised] * norms / size
        side = np.zeros(len(weights))
        side[penalised] = lsq_linear(
            columns / norms, target / size, (-limit, limit), method="bvls", tol=1e-13
        ).active_mask
        support = ~penalised | (side != 0)
        return self.solve_on(support, (side * weights)[support])

    def alphas(self, n: float) -> Array:
        """λ from where every term is dropped to where none is."""
        score = (
            np.abs(self.root.T @ (self.root @ (self.mle_beta - self.solve_on(np.arange(len(self.mle_beta)) == 0))))[1:]
            / n
        )
        size = np.abs(self.mle_beta[1:])
        top = 3 * max(score.max(initial=0), size.max(initial=0), (score * size).max(initial=0), 1e-12)
        return np.append(np.geomspace(top, 1e-7 * top, _PATH_LENGTH), 0.0)


def penalise(kernel: Kernel, data: Scaled, spec: Specification, mle: Estimate, penalty: Penalty) -> Estimate:
    """The one-step estimate with θ and σ² updated after it, or that step repeated to the penalised MLE."""
    n, initial = len(data.y), mle.parameters.beta
    quadratic = Quadratic.of(kernel, mle.parameters, data)

    def step(around: Quadratic, beta: Array, alpha: float) -> Array:
        return around.lasso(n * penalty.derivative(beta, alpha, initial))

    def bic(alpha: float) -> float:
        beta = step(quadratic, initial, alpha)
        return float(n * np.log1p(quadratic.deviance(beta) / n) + np.count_nonzero(beta) * np.log(n))

    alpha = min(quadratic.alphas(n)[::-1], key=bic) if penalty.alpha is None else penalty.alpha
    if not penalty.derivative(initial, alpha, initial).any():
        return replace(mle, alpha=float(alpha))
    estimate = mle
    for _ in range(_MOST_ROUNDS):
        before = estimate.parameters.beta
        beta = step(quadratic, before, alpha)
        detrended = data._replace(F=data.F[:, :0], y=data.y - data.F @ beta)
        updated = improve(kernel, detrended, spec, estimate.parameters, tolerance=1e-6)
        assert updated is not None  # the same matrix has just been factorised
        estimate = replace(updated, parameters=replace(updated.parameters, beta=beta), alpha=float(alpha))
        if penalty.one_step or np.linalg.norm(quadratic.root @ (beta - before)) < 1e-4:
            return replace(estimate, converged=estimate.converged and mle.converged)
        quadratic = Quadratic.of(kernel, estimate.parameters, data)
    return replace(estimate, converged=False)
