"""The posterior density of a GP's parameters together with its shape, and that density's slope and curvature."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..._runtime.types import Array
from ..linalg.native import solve_in_place
from ..model.kernels import Kernel
from ..model.parameters import Parameters, Specification
from ..model.runs import Scaled
from ..model.shape import Shape, bend_curves
from . import shape_vector
from .evidence import FLOOR, Evidence

# Normal priors on the output's bend, with y's sd as 1: on its centre, and on its width's logarithm.
OUTPUT_PRIORS = ((0.0, 3.0), (-1.0, 3.0))


@dataclass(frozen=True)
class Shaped:
    """A GP with a shape in its kernel. With an `output` of (centre, width), it models asinh((y − centre)/width)."""

    kernel: Kernel
    parameters: Parameters
    output: tuple[float, float] | None = None

    @property
    def shape(self) -> Shape:
        assert self.kernel.shape is not None
        return self.kernel.shape

    def reshaped(self, **parts: Array) -> "Shaped":
        return replace(self, kernel=replace(self.kernel, shape=replace(self.shape, **parts)))


class Slopes(NamedTuple):
    """The curvature is that of the priors plus the average information, ½·(∂R·α)ᵀP(∂R·α), where α = P·y.

    That is never negative, and costs a product with a vector where the exact one costs a product of matrices.
    """

    gradient: Array
    curvature: Array
    white: Array  # entries × runs: what each does to the whitened residual
    by_point: Array  # coordinates × runs: ∂ log L/∂z
    mean_slopes: Array  # coordinates × runs: the slope of the GP's mean


class ShapedEvidence(Evidence):
    """θ holds `Evidence`'s entries, then the shape's vector, then any output bend's centre and log width.

    `like` gives the kernel and the number of each part. Every input has its own length scale.
    """

    def __init__(self, like: Shaped, data: Scaled, spec: Specification, blur: float = 0.0) -> None:
        super().__init__(like.kernel, data, spec, blur)
        self._like, self._first = like, len(self.prior_mean)
        mean, covariance = shape_vector.prior(like.shape, self._ties)
        self._last = self._first + len(mean)
        output_mean, output_sd = np.transpose(OUTPUT_PRIORS)[:, : 2 * bool(like.output)]
        self.prior_mean = np.concatenate([self.prior_mean, mean, output_mean])
        self.prior_sd = np.concatenate([self.prior_sd, np.sqrt(covariance.diagonal()), output_sd])
        shared = np.linalg.inv(covariance) - np.diag(1 / covariance.diagonal())
        self._shared = np.pad(shared, (self._first, len(output_mean)))
        self._normaliser = (np.linalg.slogdet(covariance)[1] / 2) + np.log(output_sd).sum()

    @property
    def shape_entries(self) -> slice:
        return slice(self._first, self._last)

    def parameters(self, theta: Array) -> Parameters:
        return super().parameters(theta[: self._first])

    def shaped(self, theta: Array) -> Shaped:
        shape = shape_vector.as_shape(self._like.shape, theta[self._first : self._last])
        output = (float(theta[-2]), float(np.exp(theta[-1]))) if self._like.output else None
        return Shaped(replace(self._like.kernel, shape=shape), self.parameters(theta), output)

    def kernel_at(self, theta: Array) -> Kernel:
        return self.shaped(theta).kernel

    def theta_of(self, shaped: Shaped) -> Array:
        found = shaped.parameters
        values = [*self.spec.untied(found.lengthscale), found.sigma2]
        values += [max(found.nugget, FLOOR / 100)] * (self.spec.nugget is None)
        values += [found.slope_variance or np.exp(self.prior_mean[self._first - 1])] * (self._n_slopes > 0)
        output = [shaped.output[0], np.log(shaped.output[1])] if shaped.output else []
        return np.clip(np.concatenate([np.log(values), shape_vector.as_vector(shaped.shape), output]), *self.bounds().T)

    def bounds(self, sds: float = 8) -> Array:
        limits = super().bounds(sds)
        bends = self._first + 3 * len(self._like.shape.bent)
        limits[bends : self._last - len(self._like.shape.shares)] *= 10
        limits[self._last - len(self._like.shape.shares) : self._last] = -25, 25
        return limits

    def value(self, theta: Array) -> float:
        shaped, stretch = self.shaped(theta), 0.0
        self.kernel, self._theta = shaped.kernel, theta
        if shaped.output:
            stretch = self._bend_output(*shaped.output)
        offset = theta - self.prior_mean
        deviance = self._prior(theta)[0] + offset @ self._shared @ offset
        return self._log_likelihood(shaped.parameters) + stretch - deviance / 2 - self._normaliser

    @property
    def misfit(self) -> float:
        """At the θ last given to `value`, the mean squared whitened residual. It is near 1 at a peak."""
        return float(self._residual @ self._residual / self._freedom)

    def rescaled(self, theta: Array) -> Array:
        """With σ² and the nugget multiplied by the `misfit`."""
        places = np.arange(len(theta)) - self.n_lengthscales
        return theta + np.log(self.misfit) * ((places == 0) | ((places == 1) & (self.spec.nugget is None)))

    def _bend_output(self, centre: float, width: float) -> float:
        """Puts the bent and standardised output in place, and returns the log of its Jacobian."""
        along = (self.data.y - centre) / width
        raw, steepness = np.arcsinh(along), 1 / np.sqrt(1 + along * along)
        sd = raw.std()
        self._columns[-1] = bent = (raw - raw.mean()) / sd
        moves = -steepness * np.array([np.full(len(along), 1 / width), along]) / sd
        growth = moves @ bent / len(bent)
        self._output_moves = moves - moves.mean(axis=1, keepdims=True) - growth[:, None] * bent
        self._stretch_moves = np.square(steepness) * np.array([along / width, -np.ones(len(along))]) - growth[:, None]
        return float(np.log(steepness / (width * sd)).sum())

    def value_and_gradient(self, theta: Array) -> tuple[float, Array]:
        return self.value(theta), self.slopes(curved=False).gradient

    def slopes(self, new_bends: tuple[Array, Array, Array] | None = None, curved: bool = True) -> Slopes:
        """At the θ last given to `value`. The heights of `new_bends` (inputs, centres, widths) follow θ's entries."""
        theta, n, d = self._theta, len(self.data.y), self.n_lengthscales
        self._factor = self._matrix.copy() if curved else self._matrix
        self._rows = rows = self._inverted()
        moved = self._moves(new_bends)
        size = len(theta) + (len(new_bends[0]) if new_bends else 0)
        blocks = [np.vstack([rows[0], moves * rows[0]]) if curved else np.empty((0, n)) for _, moves in moved]
        ends, probes, shares = np.cumsum([0, *map(len, blocks)]), np.vstack(blocks), self.kernel.shares
        found = self._correlations.derivatives(rows, probes, ends)
        gradient, logits = np.zeros(size), slice(self._last - len(shares), self._last)
        for (places, moves), by_point in zip(moved, found.by_point, strict=True):
            gradient[places] += moves @ by_point
        gradient[d : self._first] = self._by_variances(rows)
        gradient[logits] = found.by_share * shares * (1 - shares)
        sigma = np.sqrt(self._found.sigma2)
        if self._like.output:
            gradient[self._last : len(theta)] = self._stretch_moves.sum(axis=1) - self._output_moves @ rows[0] / sigma
        precision = np.diag(self._prior(theta)[1]) + self._shared
        gradient[: len(theta)] -= precision @ (theta - self.prior_mean)
        if not curved:
            return Slopes(gradient, precision, probes, found.by_point, probes)
        pushes = np.zeros((size, n))
        for (places, moves), start, end in zip(moved, ends, ends[1:], strict=False):
            pushes[places] += moves * found.products[start] - found.products[start + 1 : end]
        pushes[logits] = found.share_moves * (shares * (1 - shares))[:, None]
        if self._like.output:
            pushes[self._last : len(theta)] = -2 * self._output_moves / sigma
        white = self._whitened(pushes, rows[0])
        curvature = white[: len(theta)] @ white[: len(theta)].T / 2 + precision
        if self._like.output:
            curvature[self._last : len(theta), self._last : len(theta)] += np.cov(self._stretch_moves) * n
        return Slopes(gradient, curvature, white, found.by_point, found.products[ends[:-1]])

    def by_new_bends(self, inputs: Array, centres: Array, widths: Array) -> tuple[Array, Array]:
        """The slope and curvature by each new bend's height at 0, with the rest of θ following it."""
        found, size = self.slopes((inputs, centres, widths)), len(self._theta)
        cross = found.white[:size] @ found.white[size:].T / 2
        following = np.linalg.solve(found.curvature, cross)
        curvature = np.square(found.white[size:]).sum(axis=1) / 2 - (cross * following).sum(axis=0)
        return found.gradient[size:] - found.gradient[:size] @ following, np.maximum(curvature, 0)

    def _moves(self, new_bends: tuple[Array, Array, Array] | None) -> list[tuple[Array, Array]]:
        """For each coordinate of the kernel's points, the entries of θ that move it, and by how much."""
        shape, Z = self.kernel.shape, self.data.Z
        assert shape is not None
        warped = shape.warped(Z)
        inputs, moves = np.tile(shape.bent, 3), shape_vector.bend_moves(shape, Z, warped)
        places = np.arange(len(inputs))
        if new_bends:
            own, centres, widths = new_bends
            moves = np.vstack(
                [moves, ((bend_curves(Z[:, own], centres, widths) - warped[:, own]) / shape.totals[own]).T]
            )
            inputs, places = (
                np.append(inputs, own),
                np.append(places, len(self._theta) - self._first + np.arange(len(own))),
            )
        rates = self.kernel.rates(self._found.lengthscale)
        found = shape_vector.coordinate_moves(shape, warped, inputs, moves, places)
        found = [(own + self._first, rate * by) for (own, by), rate in zip(found, rates, strict=True)]
        for k, own in enumerate(self._ties):
            found[k] = np.append(found[k][0], own), np.vstack([found[k][1], -self._correlations.points[k]])
        return found

    def _whitened(self, pushes: Array, alpha: Array) -> Array:
        found, n, d = self._found, len(self.data.y), self.n_lengthscales
        noise = found.nugget * self.data.noise
        pushes[d] = -(noise + FLOOR) / found.sigma2 * alpha
        if self.spec.nugget is None:
            pushes[d + 1] = noise / found.sigma2 * alpha
        solve_in_place(self._factor, pushes, False)
        white = np.hstack([pushes, np.zeros((len(pushes), self._n_slopes))])
        white[d, :n] += self._residual[:n]
        if self._n_slopes:
            white[self._first - 1, n:] = self._residual[n:]
        return white - (white @ self._basis) @ self._basis.T

    def determined(self, slopes: Slopes) -> float:
        """How many of θ's entries the runs settle, and not the priors."""
        precision = np.diag(self._prior(self._theta)[1]) + self._shared
        return len(precision) - float(np.trace(np.linalg.solve(slopes.curvature, precision)))

    def left_out(self, slopes: Slopes) -> tuple[Array, Array, Array]:
        """Just after `slopes`: each run's leave-one-out mean and variance, and its leverage on θ."""
        precision = np.maximum(self._matrix.diagonal() - np.square(self._rows[1:]).sum(axis=0), 1e-300)
        size, n = len(self._theta), len(precision)
        pulls = np.ascontiguousarray(slopes.white[:size, :n])
        solve_in_place(self._factor, pulls, True)
        leverage = (pulls * np.linalg.solve(slopes.curvature[:size, :size], pulls)).sum(axis=0) / precision
        sigma2 = self._found.sigma2
        return self._columns[-1] - np.sqrt(sigma2) * self._rows[0] / precision, sigma2 / precision, leverage
