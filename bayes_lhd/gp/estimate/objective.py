"""A GP with a structure as a vector θ: its priors, its MAP estimate, and Laplace's marginal likelihood there."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._runtime.types import Array
from ..linalg import log_posterior as compiled
from ..linalg.log_posterior import JITTER, NUGGET, OUTPUT, SIGMA2, TREND, WARPS, Blocks, Evaluation, Layout, Prior
from ..model.kernels import Kernel
from ..model.parameters import Parameters, Specification
from ..model.runs import Runs
from ..model.structure import Structure
from ..settings import Settings

# A variance on the diagonal that does not shrink with σ². On a grid, most directions of a smooth output are exactly 0,
# and under a jitter proportional to σ² each of them would pull σ² down.
FLOOR = 1e-10
_BOUND_SDS, _MOST_LOGIT = 8, 25


@dataclass(frozen=True)
class GP:
    """With an `output` of (centre, width), it models asinh((y − centre)/width), standardised."""

    kernel: Kernel
    parameters: Parameters
    output: tuple[float, float] | None = None

    @property
    def structure(self) -> Structure:
        return self.kernel.structure or Structure.plain(len(self.parameters.lengthscale))

    @property
    def is_plain(self) -> bool:
        return self.structure.is_plain

    def with_structure(self, **parts: Array) -> "GP":
        return replace(self, kernel=replace(self.kernel, structure=replace(self.structure, **parts)))

    def with_parameters(self, **values: Array | float) -> "GP":
        return replace(self, parameters=replace(self.parameters, **values))  # type: ignore[arg-type]


@dataclass(frozen=True)
class Optimum:
    """`log_marginal` is Laplace's log p(y), up to a constant that all GPs on those runs share."""

    gp: GP
    log_posterior: float
    log_marginal: float
    curvature: Array


@dataclass(frozen=True)
class Objective:
    """The log posterior on `blocks` of rows, which are equally long and taken as independent.

    `floor` is added to the nugget while estimating. No warp of an input may be narrower than its `least_width`.
    """

    runs: Runs
    blocks: Array
    spec: Specification
    settings: Settings
    least_width: Array
    floor: float = FLOOR
    learns_structure: bool = True

    @cached_property
    def data(self) -> Blocks:
        Z, F, y, noise = (np.array(part) for part in zip(*map(self.runs.scaled, self.blocks), strict=True))
        terms, intercept = F[..., 1:].mT, np.full_like(y, F.shape[-1] > 0)
        columns = np.concatenate([intercept[:, None], y[:, None], terms], axis=1)
        return Blocks(*map(np.ascontiguousarray, (Z.mT, columns, terms.mT @ terms, noise)))

    @cached_property
    def ties(self) -> Array:
        return self.spec.ties(len(self.least_width)).astype(np.intp)

    @cached_property
    def _log_jacobian(self) -> float:
        return self.runs.log_jacobian(self.blocks.ravel())

    @property
    def typical_lengthscale(self) -> float:
        """The prior's centre."""
        return float(np.exp(self.settings.lengthscale_prior[0]) * np.sqrt(len(self.runs.space.used)))

    def parameters(self, lengthscale: Array, sigma2: float, nugget: float, trend: float | None = None) -> Parameters:
        """With beta at 0, since conditioning integrates it out. A nugget that the user gave takes precedence."""
        nugget = nugget if self.spec.nugget is None else self.spec.nugget
        trend = trend or float(np.exp(self._trend_prior[0]))
        return Parameters(
            np.zeros(self.runs.space.n_terms),
            lengthscale,
            sigma2,
            nugget,
            jitter=JITTER + FLOOR / sigma2,
            trend_variance=trend,
        )

    def optimum(self, starts: list[GP], tolerance: float, most_steps: int, wanted: float = -np.inf) -> Optimum | None:
        """From the best of some `starts` that have the same entries. None if no matrix could be factorised.

        It gives up early on a log posterior that will fall short of what is `wanted`.
        """
        layout, prior = self.layout(starts[0]), self.prior(starts[0])
        thetas = [np.clip(self.theta(start), prior.low, prior.high) for start in starts]
        start = max(thetas, key=lambda theta: self._profiled(theta, layout, prior)) if len(thetas) > 1 else thetas[0]
        theta, value, upper = compiled.maximise(
            start, layout, self.data, prior, float(tolerance), most_steps, wanted - self._log_jacobian
        )
        if not (np.isfinite(value) and np.isfinite(upper).all()):
            return None
        curvature = np.triu(upper) + np.triu(upper, 1).T
        occam = np.linalg.slogdet(prior.precision)[1] - np.linalg.slogdet(curvature)[1]
        value += self._log_jacobian
        return Optimum(self.gp(theta, starts[0]), value, float(value + occam / 2), curvature)

    def _profiled(self, theta: Array, layout: Layout, prior: Prior) -> float:
        """Roughly the value at the best σ²."""
        work = np.empty(len(theta)), np.empty((len(theta),) * 2)
        value, misfit = compiled.log_posterior(theta, layout, self.data, prior, np.inf, *work)
        return value + self.blocks.size / 2 * (misfit - 1 - np.log(max(misfit, 1e-300)))

    def derivatives(self, gp: GP, new_inputs: Array, new_curves: Array) -> Evaluation:
        """Of the likelihood, with the blocks side by side. The heights of new warps, at 0, follow θ's entries."""
        theta, layout, (_, d, n), parts = self.theta(gp), self.layout(gp), self.data.Z.shape, []
        for block, curves in enumerate(np.ascontiguousarray(new_curves)):
            size = len(theta) + len(new_inputs)
            parts.append(Evaluation(np.zeros(size), np.zeros((size, n)), np.zeros((d, n))))
            compiled.evaluate(theta, layout, self.data, block, new_inputs.astype(np.intp), curves, -np.inf, parts[-1])
        gradients, whites, means = zip(*parts, strict=True)
        return Evaluation(np.sum(gradients, axis=0), np.hstack(whites), np.hstack(means))

    def layout(self, gp: GP) -> Layout:
        structure, nugget = gp.structure, self.spec.nugget
        return Layout(
            form=gp.kernel.form,
            stretch=float(gp.kernel.stretch),
            ties=self.ties,
            warped_inputs=np.array(structure.warped_inputs, dtype=np.intp),
            free=np.array(structure.free, order="C"),
            anova=len(structure.anova_weights) > 0,
            warps_output=gp.output is not None,
            nugget=-1.0 if nugget is None else float(nugget),
            floor=float(self.floor),
        )

    def theta(self, gp: GP) -> Array:
        structure, p, weights = gp.structure, gp.parameters, gp.structure.anova_weights
        nugget = max(p.nugget, FLOOR / 100) if self.spec.nugget is None else np.exp(self.settings.nugget_prior[0])
        variances = [p.sigma2, nugget, p.trend_variance or np.exp(self._trend_prior[0])]
        output = (
            (gp.output[0], np.log(gp.output[1])) if gp.output else [mean for mean, _ in self.settings.output_priors]
        )
        warps = np.column_stack([np.log(structure.heights), structure.centres, np.log(structure.widths)])
        logs, logits = np.log([*self.spec.untied(p.lengthscale), *variances]), np.log(weights) - np.log1p(-weights)
        return np.concatenate([logs, output, warps.ravel(), structure.directions[structure.free], logits])

    def gp(self, theta: Array, like: GP) -> GP:
        structure, rest = like.structure, theta[self.ties[-1] + 1 :]
        variances = np.exp(rest[[SIGMA2, NUGGET, TREND]]).tolist()
        first_weight = WARPS + 3 * len(structure.warped_inputs)
        first_logit = first_weight + int(structure.free.sum())
        (heights, centres, widths), directions = rest[WARPS:first_weight].reshape(-1, 3).T, 0 * structure.directions
        directions[structure.free] = rest[first_weight:first_logit]
        output = (float(rest[OUTPUT]), float(np.exp(rest[OUTPUT + 1]))) if like.output else None
        return GP(like.kernel, self.parameters(np.exp(theta[self.ties]), *variances), output).with_structure(
            heights=np.exp(heights),
            centres=centres.copy(),
            widths=np.exp(widths),
            directions=directions,
            anova_weights=1 / (1 + np.exp(-rest[first_logit:])),
        )

    @property
    def _trend_prior(self) -> tuple[float, float]:
        mean, sd = self.settings.trend_prior
        return mean - np.log(max(self.runs.space.n_terms - 1, 1)), sd

    def prior(self, gp: GP) -> Prior:
        settings, structure, d = self.settings, gp.structure, len(self.runs.space.used)
        n_scales, n_logits = self.ties[-1] + 1, len(structure.anova_weights)
        latent_sds = structure.latent_sds if len(structure.latent_sds) else np.zeros(len(structure.directions))
        weight_sds = np.where(latent_sds > 0, latent_sds, settings.direction_sd / np.sqrt(d))
        mean, sd = np.transpose(
            [(np.log(self.typical_lengthscale), settings.lengthscale_prior[1])] * n_scales
            + [settings.sigma2_prior, settings.nugget_prior, self._trend_prior, *settings.output_priors]
            + list(settings.warp_priors) * len(structure.warped_inputs)
            + [(0.0, weight_sds[row]) for row in np.nonzero(structure.free)[0]]
            + [(0.0, settings.anova_sds[0])] * n_logits
        ).copy()
        covariance, low, high = np.diag(sd**2), mean - _BOUND_SDS * sd, mean + _BOUND_SDS * sd
        first_weight, first_logit = n_scales + WARPS + 3 * len(structure.warped_inputs), len(mean) - n_logits
        if n_logits:  # all the weights move together, and those of one category's levels more so
            owners = np.append(self.ties, n_scales + np.arange(n_logits - len(self.ties)))
            siblings = (owners[:, None] == owners) & ~np.eye(n_logits, dtype=bool)
            covariance[first_logit:, first_logit:] += settings.anova_sds[1] ** 2 + 0.9 * sd[-1] ** 2 * siblings
        low[first_weight:], high[first_weight:] = -np.inf, np.inf
        low[first_logit:], high[first_logit:] = -_MOST_LOGIT, _MOST_LOGIT
        widths = slice(n_scales + WARPS + 2, first_weight, 3)
        low[widths] = np.log(np.maximum(self.least_width[structure.warped_inputs], np.exp(low[widths])))
        if not self.learns_structure:  # as under a prior that is very narrow
            fixed = slice(n_scales + WARPS, None)
            low[fixed] = high[fixed] = mean[fixed] = self.theta(gp)[fixed]
            covariance[fixed, fixed] *= 1e-14
        precision = np.ascontiguousarray(np.linalg.inv(covariance))
        return Prior(
            mean,
            precision,
            sd=np.sqrt(covariance.diagonal()),
            tail=float(settings.lengthscale_tail),
            low=low,
            high=high,
        )
