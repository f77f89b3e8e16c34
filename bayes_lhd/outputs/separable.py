"""The thesis's model, (2.6)-(2.10): Cov(β(x), β(x′)) = ρ(|x − x′|)·B0, with Matérn 3/2 for ρ."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import cho_solve, cholesky, solve_triangular

from .._runtime.caching import Cached
from .._runtime.memory import require_memory
from .._runtime.types import Array
from .._runtime.workers import Workers
from ..gp.model.kernels import KERNELS
from ..gp.model.parameters import JITTER, Parameters
from ..gp.model.runs import Runs
from ..gp.model.sites import Sites
from ..gp.model.space import Space
from ..gp.predict.dense import DenseConditioner
from ..gp.predict.posterior import Posterior
from ..subsampling.holdout import Holdout
from .expansion import Coefficients, Expansion
from .output_gp import OutputGP
from .predictor import Request

KERNEL = KERNELS["matern32"]


@dataclass(frozen=True)
class Prior:
    """B0 holds the diagonal, `range` is r in ρ = (1 + d/r)·exp(−d/r), and `noise` is σ²."""

    b0: Array
    B0: Array
    range: float
    noise: float

    def correlation(self, A: Array, B: Array) -> Array:
        return KERNEL.between(A - B[0], B - B[0], np.full(A.shape[1], np.sqrt(3) * self.range))


@dataclass(frozen=True)
class Curves(Cached):
    """The runs' inputs, their values with NaN for gaps, and the basis at their times."""

    X: Array
    Y: Array
    design: Array

    @cached_property
    def complete(self) -> bool:
        return not np.isnan(self.Y).any()

    @cached_property
    def reduced(self) -> tuple[Array, Array, Array, float, int]:
        """Each run projected on the basis at its own times, which keeps all that it says of β.

        Returns (run, G, z), with z = G·β(x_run) + noise, and the squares and degrees of freedom left over.
        """
        run, G, z, squares = [], [], [], 0.0
        for i, row in enumerate(self.Y):
            seen = ~np.isnan(row)
            orthonormal, triangle = np.linalg.qr(self.design[seen])
            z.append(row[seen] @ orthonormal)
            squares += float(np.square(row[seen] - orthonormal @ z[-1]).sum())
            run += [i] * len(triangle)
            G.append(triangle)
        return (
            np.array(run),
            np.vstack(G),
            np.concatenate(z),
            squares,
            int((~np.isnan(self.Y)).sum()) - len(run),
        )

    def covariance(self, prior: Prior) -> Array:
        run, G = self.reduced[:2]
        return prior.correlation(self.X, self.X)[np.ix_(run, run)] * ((G * prior.B0) @ G.T) + prior.noise * np.eye(
            len(G)
        )

    def log_likelihood(self, prior: Prior, profile_b0: bool = False) -> tuple[float, Array]:
        """The log-likelihood with its constant, and b0, solved by least squares if `profile_b0`."""
        _, G, z, squares, freedom = self.reduced
        columns = np.column_stack([G, z])
        if self.complete:  # a Kronecker product, diagonalised one side at a time
            across, U = np.linalg.eigh(prior.correlation(self.X, self.X))
            triangle = G[: len(G) // len(self.X)]
            P, singular, _ = np.linalg.svd(triangle * np.sqrt(prior.B0))
            variances = (np.outer(np.maximum(across, 0), singular**2) + prior.noise).ravel()
            rotated = P.T @ np.tensordot(U.T, columns.reshape(len(self.X), len(triangle), -1), 1)
            white, log_det = (
                rotated.reshape(len(G), -1) / np.sqrt(variances)[:, None],
                np.log(variances).sum(),
            )
        else:
            root = cholesky(self.covariance(prior), lower=True)
            white, log_det = solve_triangular(root, columns, lower=True), 2 * np.log(root.diagonal()).sum()
        b0 = np.linalg.lstsq(white[:, :-1], white[:, -1])[0] if profile_b0 else prior.b0
        misfit = np.square(white[:, -1] - white[:, :-1] @ b0).sum() + squares / prior.noise
        return float(
            -0.5 * (misfit + log_det + freedom * np.log(prior.noise) + (len(z) + freedom) * np.log(2 * np.pi))
        ), b0

    def guess(self) -> Prior:
        """A start from the runs' own least-squares fits."""
        _, G, z, squares, freedom = self.reduced
        b0, size = np.linalg.lstsq(G, z)[0], float(np.nanvar(self.Y)) or 1.0
        coefficients = np.where(np.isnan(self.Y), self.design @ b0, self.Y) @ np.linalg.pinv(self.design).T
        noise = max(squares / freedom if freedom else 1e-3 * size, 1e-10 * size)
        return Prior(b0, coefficients.var(axis=0) + 1e-6 * size, float(np.linalg.norm(np.ptp(self.X, axis=0))), noise)

    def posterior(self, prior: Prior) -> Coefficients:
        return self._kronecker(prior) if self.complete else GappyPosterior(self, prior)

    def _kronecker(self, prior: Prior) -> Expansion:
        """In the singular vectors of F·√B0, the Kronecker product falls apart into one small GP for each."""
        (n, d), p = self.X.shape, len(prior.B0)
        scaled = np.vstack([self.design * np.sqrt(prior.B0), np.zeros((max(p - len(self.design), 0), p))])
        P, singular, directions = np.linalg.svd(scaled, full_matrices=False)
        singular = np.maximum(singular, 1e-5 * np.sqrt(prior.noise))  # below this, the data say nothing anyway
        responses = (self.Y - self.design @ prior.b0) @ P[: len(self.design)] / singular
        space = Space(d, np.arange(d), self.X[0], np.ones(d), 0.0, 1.0, "zero", np.empty(0), np.empty(0))
        factors = []
        for response, size in zip(responses.T, singular, strict=True):
            parameters = Parameters(
                np.empty(0), np.full(d, np.sqrt(3) * prior.range), 1.0, max(prior.noise / size**2 - JITTER, 0)
            )
            conditioner = DenseConditioner(Runs(self.X, response, space), KERNEL, [parameters])
            factors.append(OutputGP(Posterior(conditioner), np.arange(n)))
        return Expansion(prior.b0, directions * np.sqrt(prior.B0), factors, nugget_is_noise=False)


@dataclass(frozen=True)
class GappyPosterior(Cached):
    """(2.8) and (2.9) on the reduced data, when gaps break the Kronecker product."""

    curves: Curves
    prior: Prior

    @cached_property
    def _root(self) -> Array:
        return cholesky(self.curves.covariance(self.prior), lower=True)

    @cached_property
    def _weights(self) -> Array:
        """runs × basis functions: b(x) is b0 plus x's correlations with the runs times these."""
        (run, G, z), weights = self.curves.reduced[:3], np.zeros((len(self.curves.X), len(self.prior.B0)))
        np.add.at(weights, run, cho_solve((self._root, True), z - G @ self.prior.b0)[:, None] * G * self.prior.B0)
        return weights

    def expected(self, request: Request, design: Array) -> Array:
        return (self.prior.b0 + self.prior.correlation(request.X, self.curves.X) @ self._weights) @ design.T

    def gradient(self, request: Request, design: Array) -> Array:
        X, runs = request.X, self.curves.X
        sites = Sites(KERNEL, runs - runs[0], np.full(X.shape[1], np.sqrt(3) * self.prior.range))
        return design @ np.stack([sites.gradient(X - runs[0], weights) for weights in self._weights.T], axis=1)

    def _at(self, X: Array, keep: Array | None = None) -> tuple[Array, Array]:
        """b(x), and the whitened S(x) of (2.9) as points × data × basis functions."""
        run, G, z = self.curves.reduced[:3]
        root = self._root
        if keep is not None:
            run, G, z, root = run[keep], G[keep], z[keep], np.linalg.cholesky(root[keep] @ root[keep].T)
        S = self.prior.correlation(X, self.curves.X).T[run][:, :, None] * (G * self.prior.B0)[:, None, :]
        white = solve_triangular(root, S.reshape(len(G), -1), lower=True).reshape(S.shape).transpose(1, 0, 2)
        return self.prior.b0 + solve_triangular(root, z - G @ self.prior.b0, lower=True) @ white, white

    @property
    def mean(self) -> Array:
        return self.prior.b0

    @property
    def loadings(self) -> Array:
        return np.eye(len(self.prior.b0))

    def scores(self, X: Array, is_stencil: bool, noise: bool, workers: Workers) -> tuple[Array, Array]:
        """The noise keeps this well conditioned, so a stencil needs no care."""
        b, white = self._at(X)
        return b - self.mean, np.diag(self.prior.B0) - white.mT @ white

    def _projected(self, X: Array, design: Array, keep: Array | None = None) -> Array:
        b, white = self._at(X, keep)
        B = np.diag(self.prior.B0) - white.transpose(0, 2, 1) @ white
        return np.array([b @ design.T, np.maximum(((design @ B) * design).sum(axis=-1), 0)])

    def moments(self, request: Request, design: Array) -> tuple[Array, Array]:
        blocks = (request.X[start : start + 256] for start in range(0, len(request.X), 256))
        mean, variance = np.concatenate([self._projected(block, design) for block in blocks], axis=1)
        return mean, variance

    def held_out(self, request: Request, design: Array, holdout: Holdout) -> tuple[Array, Array]:
        run = self.curves.reduced[0]
        pairs = zip(self.curves.X[holdout.rows], holdout.hidden(), strict=True)
        moments = [self._projected(point[None], design, ~np.isin(run, hidden)) for point, hidden in pairs]
        mean, variance = np.concatenate(moments, axis=1)
        return mean, variance

    def without_tails(self) -> "GappyPosterior":
        return self

    def covariance(self, request: Request, design: Array) -> Array:
        X = request.X
        flat = (self._at(X)[1] @ np.linalg.qr(design, mode="r").T).reshape(len(X), -1)
        return (self.prior.correlation(X, X) * (np.square(design) @ self.prior.B0).sum() - flat @ flat.T) / len(design)

    def separate_draws(self, request: Request, design: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        mean, points = self.expected(request, design), (request.at(np.array([row])) for row in range(len(request.X)))
        return mean, np.vstack([self.draws(point, design, 1, rng)[0] for point in points]) - mean

    def draws(self, request: Request, design: Array, count: int, rng: np.random.Generator) -> Array:
        X = request.X
        require_memory(
            5.0 * (len(X) * len(self.prior.B0)) ** 2, f"A joint draw at {len(X):,} points", "Use fewer points."
        )
        b, white = self._at(X)
        flat = white.transpose(1, 0, 2).reshape(white.shape[1], -1)
        values, vectors = np.linalg.eigh(np.kron(self.prior.correlation(X, X), np.diag(self.prior.B0)) - flat.T @ flat)
        errors = rng.standard_normal((count, b.size)) @ (vectors * np.sqrt(np.maximum(values, 0))).T
        return (b + errors.reshape(count, *b.shape)) @ design.T
