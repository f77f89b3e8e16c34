"""The posterior density of a GP's parameters under the default's weak priors, with its analytic gradient."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..._runtime.types import Array
from ..linalg.native import solve_in_place
from ..model.factors import shrunk_trend
from ..model.kernels import Kernel
from ..model.parameters import Parameters, Specification
from ..model.runs import Scaled
from .correlations import Correlations

# Priors on the logarithms, as (centre, scale), with every input's range and y's sd as 1. The length scales' centre
# rises with ½ log d, and the slopes' variance is shared out among them. docs/ablations.md shows their worth.
LENGTHSCALE_PRIOR = (0.5, 1.7)
SIGMA2_PRIOR = (0.0, 3.0)
NUGGET_PRIOR = (-12.0, 6.0)
SLOPES_PRIOR = (-2.5, 3.0)
# Above its centre the length scales' prior is Student's, so that an idle input can drop out: (how many times as wide,
# degrees of freedom). The rest are normal.
LENGTHSCALE_TAIL = (2.0, 1.0)
# A variance on the diagonal that does not shrink with σ². On a grid, most directions of a smooth output are exactly 0,
# and under a jitter proportional to σ² each of them would pull σ² down.
FLOOR = 1e-10
_JITTER = 1e-13


class Evidence:
    """log p(y, θ) with the trend integrated out.

    θ holds the logarithms of the length scales, σ², the nugget if it is estimated, and the slopes' variance if there
    are slopes. A `blur` takes a fixed nugget's place in the density, but not in the parameters that θ stands for.
    """

    def __init__(self, kernel: Kernel, data: Scaled, spec: Specification, blur: float = 0.0) -> None:
        self.kernel, self.data, self.spec, self.blur = kernel, data, spec, blur
        self._ties, d = spec.ties(data.Z.shape[1]), len(spec.widths) or data.Z.shape[1]
        self.n_lengthscales, self._n_slopes = d if spec.ard else 1, max(data.F.shape[1] - 1, 0)
        priors = [np.add(LENGTHSCALE_PRIOR, (0.5 * np.log(d), 0))] * self.n_lengthscales + [np.array(SIGMA2_PRIOR)]
        priors += [np.array(NUGGET_PRIOR)] * (spec.nugget is None)
        priors += [np.add(SLOPES_PRIOR, (-np.log(self._n_slopes), 0))] if self._n_slopes else []
        self.prior_mean, self.prior_sd = np.transpose(priors)
        self._columns = np.ascontiguousarray(np.vstack([data.F.T, data.y]))
        self._correlations = Correlations(kernel, data.Z)
        self._matrix = self._correlations.matrix

    def parameters(self, theta: Array) -> Parameters:
        """With beta at 0, since conditioning integrates it out."""
        values = np.exp(theta)
        sigma2 = float(values[self.n_lengthscales])
        return Parameters(
            beta=np.zeros(self.data.F.shape[1]),
            lengthscale=values[self._ties],
            sigma2=sigma2,
            nugget=float(values[self.n_lengthscales + 1]) if self.spec.nugget is None else self.spec.nugget,
            jitter=_JITTER + FLOOR / sigma2,
            slope_variance=float(values[-1]) if self._n_slopes else 1.0,
        )

    def kernel_at(self, theta: Array) -> Kernel:
        return self.kernel

    def theta_near(self, earlier: Parameters) -> Array:
        """An estimate made without priors, drawn in to where they allow."""
        values = [*self.spec.untied(earlier.lengthscale), earlier.sigma2]
        values += [max(earlier.nugget, FLOOR)] * (self.spec.nugget is None)
        values += [earlier.slope_variance or np.exp(self.prior_mean[-1])] * (self._n_slopes > 0)
        return np.clip(np.log(values), *self.bounds(4).T)

    def bounds(self, sds: float = 8) -> Array:
        return self.prior_mean[:, None] + np.outer(self.prior_sd, [-sds, sds])

    def value(self, theta: Array) -> float:
        """Up to a constant that is the same for every kernel. Raises LinAlgError where R cannot be factorised."""
        return self._log_likelihood(self.parameters(theta)) - self._prior(theta)[0] / 2

    def _log_likelihood(self, found: Parameters) -> float:
        self._found = found = replace(found, nugget=self.blur) if self.blur else found
        diagonal = 1 + found.diagonal_excess(self.data.noise)
        self._correlations.factorise(self.kernel, found.lengthscale, diagonal)
        white = self._columns.copy()
        solve_in_place(self._matrix, white, False)
        assert found.slope_variance is not None
        precision = found.sigma2 / found.slope_variance
        self._basis, triangle = shrunk_trend(white[:-1], precision)
        target = np.append(white[-1], np.zeros(self._n_slopes)) / np.sqrt(found.sigma2)
        self._residual = target - self._basis @ (target @ self._basis)
        self._freedom = len(target) - len(triangle)
        value = self._n_slopes * np.log(precision) - self._freedom * np.log(found.sigma2)
        value -= self._residual @ self._residual
        return float(value / 2 - np.log(self._matrix.diagonal()).sum() - np.log(np.abs(triangle.diagonal())).sum())

    def _prior(self, theta: Array) -> tuple[float, Array]:
        """−2 log density, and the precision that pulls each entry to its centre from where it is."""
        widening, freedom = LENGTHSCALE_TAIL
        heavy = (np.arange(len(theta)) < self.n_lengthscales) & (theta > self.prior_mean)
        scale = self.prior_sd * np.where(heavy, widening, 1)
        z = (theta - self.prior_mean) / scale
        deviance = np.where(heavy, (freedom + 1) * np.log1p(z * z / freedom), z * z)
        return deviance.sum(), np.where(heavy, (freedom + 1) / (freedom + z * z), 1) / scale**2

    def value_and_gradient(self, theta: Array) -> tuple[float, Array]:
        value, rows = self.value(theta), self._inverted()
        by_input = self._correlations.by_lengthscale(rows)
        gradient = np.append(np.bincount(self._ties, by_input), self._by_variances(rows))
        return value, gradient - self._prior(theta)[1] * (theta - self.prior_mean)

    def _inverted(self) -> Array:
        """Turns the factor into R⁻¹. Returns R⁻¹·residuals/σ, and below it a root of what the trend takes from R⁻¹."""
        rows = np.ascontiguousarray(np.vstack([self._residual, self._basis.T])[:, : len(self.data.y)])
        solve_in_place(self._matrix, rows, True)
        self._correlations.invert()
        return rows

    def _by_variances(self, rows: Array) -> list[float]:
        found, n = self._found, len(self.data.y)
        by_diagonal = 0.5 * (np.square(rows).sum(axis=0) - self._matrix.diagonal()) / found.sigma2
        by_nugget = found.nugget * by_diagonal @ self.data.noise
        by_slopes = 0.5 * (np.square(self._residual[n:]).sum() + np.square(self._basis[n:]).sum() - self._n_slopes)
        # Scaling every variance at once has a known slope, and what the others leave of it is σ²'s.
        by_all = 0.5 * (self._residual @ self._residual - self._freedom)
        by_sigma2 = by_all - by_nugget - by_slopes - FLOOR * by_diagonal.sum()
        return [by_sigma2] + [by_nugget] * (self.spec.nugget is None) + [by_slopes] * (self._n_slopes > 0)


# An `Evidence` holds work space, so each task makes its own.
Density = Callable[[Kernel], Evidence]
