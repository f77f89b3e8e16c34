"""The LHD bootstrap GP."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Self

import numpy as np

from .._runtime.checks import generator, require_choice, require_count, warn
from .._runtime.memory import require_memory
from .._runtime.types import Array, Seed
from .._runtime.workers import one_blas_thread
from ..design.blocks import column_positions
from ..design.subsampling import Subsample, bins_for, draw_subsamples
from ..gp.centre import centred_conditioner, recentred
from ..gp.dense import DenseConditioner
from ..gp.kernels import Kernel
from ..gp.local import LocalConditioner
from ..gp.neighbours import NeighbourSearch
from ..gp.parameters import Parameters, pooled
from ..gp.posterior import Conditioner, learn_posterior
from ..gp.trials import dense_is_cheap, sound_components
from .estimation import automatic_subsamples, choose_kernel, components_each, fit_members, require_room
from .fitted import Fitted, selected_terms
from .member import MemberFit
from .problem import Problem
from .regressor import GPRegressor


class LHDGP(GPRegressor):
    """A Gaussian-process emulator fitted on Latin hypercube block subsamples, pooled into a mixture.

    Each subsample gives one member: a maximum-likelihood estimate of y = F(x)·β + GP(σ², ℓ) + noise. By
    default, predictions condition on the nearest runs in all the data, and the kernel, the number of
    neighbours and the width of the intervals are chosen by leave-one-out.

    Parameters
    ----------
    kernel : str or function, default "auto"
        "exponential" (exp(−Σ|h|/ℓ)), "matern12", "matern32", "matern52", "matern72", "gaussian", or a
        function from length scales to a `pm.gp.cov` object.
    ard : bool, default True
        One length scale per input, or a single one in the inputs' own units.
    trend : "linear", "constant", "zero", "quadratic" or a function of X
        A function returns runs × terms. An intercept is added unless its first column is all ones.
    nugget : "auto" or float
        The noise variance, in y's units squared. 0 interpolates.
    n_subsamples : int, default 10
        The papers' U.
    n_bins : int, optional
        The papers' m. By default, subsamples hold a few hundred runs.
    block_on : list of positions or names, or "all", optional
        The inputs to cut into blocks. By default they are drawn anew for each subsample.
    sampler : {"lhd", "maximin", "random_blocks", "random"}
    n_neighbors : "auto" or int
        How many of the nearest runs a prediction conditions on. With 0, each member uses its own subsample.
    variance : {"calibrated", "model"}
    method : {"ml", "reml"}
    penalty : {None, "scad", "mcp", "lasso", "adaptive_lasso"}
        Selects trend terms.
    alpha : "bic" or float
        The penalty's λ, for terms and y scaled to sd 1.
    one_step : bool, default True
        The one-step estimate, or the full penalised MLE.
    priors : dict, optional
        PyMC distributions for "beta", "lengthscale", "sigma2" or "nugget", in the user's units.
    inference : {"map", "nuts"}
    nuts_options : dict, optional
        "draws", "tune", "chains" and "target_accept", for each member.
    engine : {"auto", "profile", "pymc"}
    n_jobs : int, default -1
        Results never depend on it.
    random_state : int or Generator, optional
    progressbar : bool, default True

    Attributes
    ----------
    members_ : list of Member
    beta_, lengthscale_, sigma2_, nugget_
        The members' average estimates, in the user's units. `beta_` has the intercept first.
    selected_ : array of bool
        The trend terms after the intercept that the pooled fit keeps.
    kernel_, n_neighbors_
        The choices made.
    """

    def __init__(
        self,
        *,
        kernel: str | Callable[[Any], Any] = "auto",
        ard: bool = True,
        trend: str | Callable[[Array], Any] = "linear",
        nugget: str | float = "auto",
        n_subsamples: int = 10,
        n_bins: int | None = None,
        block_on: Sequence[int | str] | str | None = None,
        sampler: str = "lhd",
        n_neighbors: str | int = "auto",
        variance: str = "calibrated",
        method: str = "ml",
        penalty: str | None = None,
        alpha: str | float = "bic",
        one_step: bool = True,
        priors: Mapping[str, Any] | None = None,
        inference: str = "map",
        nuts_options: Mapping[str, Any] | None = None,
        engine: str = "auto",
        n_jobs: int | None = -1,
        random_state: Seed = None,
        progressbar: bool = True,
    ) -> None:
        self.kernel, self.ard, self.trend, self.nugget, self.method = kernel, ard, trend, nugget, method
        self.n_subsamples, self.n_bins, self.block_on, self.sampler = n_subsamples, n_bins, block_on, sampler
        self.n_neighbors, self.variance = n_neighbors, variance
        self.penalty, self.alpha, self.one_step = penalty, alpha, one_step
        self.priors, self.inference, self.nuts_options, self.engine = priors, inference, nuts_options, engine
        self.n_jobs, self.random_state, self.progressbar = n_jobs, random_state, progressbar

    @classmethod
    def published(cls, n_bins: int, n_subsamples: int = 10, **overrides: Any) -> Self:
        """He & Hung's method: each member conditions on its own subsample, with their kernel and no nugget."""
        preset: dict[str, Any] = {
            "kernel": "exponential",
            "nugget": 0,
            "block_on": "all",
            "n_neighbors": 0,
            "variance": "model",
        }
        return cls(n_bins=n_bins, n_subsamples=n_subsamples, **(preset | overrides))

    def fit(self, X: Any, y: Any) -> Self:
        """Fit to X of shape (n_runs, n_inputs) and y of shape (n_runs,)."""
        require_choice("variance", self.variance, ["calibrated", "model"])
        automatic = isinstance(self.n_neighbors, str) and self.n_neighbors == "auto"
        if not automatic:
            require_count("n_neighbors", self.n_neighbors, 0, ", or 'auto'")
        workers, problem = self._workers, Problem.pose(self, X, y)
        kernel_rng, design_rng, fit_rng, tuning_rng = generator(self.random_state).spawn(4)
        subsamples = self._subsamples(problem, design_rng)
        require_room(
            problem,
            [len(s.index) for s in subsamples],
            workers,
            "A subsample",
            "Raise n_bins, or leave it None.",
        )
        if not automatic:
            self._require_room_for_neighbours(problem)
        problem, warm = choose_kernel(problem, kernel_rng, workers)
        members = fit_members(problem, subsamples, warm, fit_rng, workers)
        kept = members if self.n_neighbors == 0 else self._sound_members(problem, members, tuning_rng)
        pairs = [(p, fit.subsample.index) for fit in kept for p in fit.drawn(components_each(len(members)))]
        components, rows = [p for p, _ in pairs], [own for _, own in pairs]
        if automatic:
            components = _around_the_full_fit(problem, components, rows)
        with one_blas_thread():
            conditioner = self._conditioner(problem, components, rows, tuning_rng)
            # A blend would not interpolate, which a model without noise must.
            blend = automatic and problem.spec.nugget != 0 and not problem.n_merged
            posterior = learn_posterior(conditioner, rows, blend, self.variance == "calibrated", tuning_rng, workers)
            self._adopt(Fitted(problem, members, posterior, selected_terms(problem, members), len(members) - len(kept)))
        return self

    def _subsamples(self, problem: Problem, rng: np.random.Generator) -> list[Subsample]:
        runs, inputs = problem.runs, problem.inputs
        block_on = None
        if self.block_on is not None:
            asked = column_positions(self.block_on, len(inputs.names), inputs.names)
            block_on = tuple(j for j in asked if j in runs.space.columns)
            if not block_on:
                raise ValueError(f"block_on={self.block_on!r} names only inputs that are constant or copies of others.")
        if self.n_bins is None:
            return automatic_subsamples(runs, self.n_subsamples, block_on, self.sampler, rng, self._workers)
        drawn = draw_subsamples(
            runs.X,
            self.n_subsamples,
            self.n_bins,
            block_on,
            self.sampler,
            rng,
            self._workers,
            candidates=runs.space.columns,
        )
        sizes = [len(subsample.index) for subsample in drawn]
        n_parameters = runs.space.n_terms + len(runs.space.columns) + 1
        n_blocked = len(drawn[0].block_on)
        # Empty blocks are never drawn, so far too many bins show as blocks of a single run.
        expected = len(runs) * float(self.n_bins) ** (1 - n_blocked)
        scattered = np.median(sizes) < 1.5 * self.n_bins and expected < 2 * n_parameters
        too_few = scattered or min(sizes) < 3 or np.median(sizes) < runs.space.n_terms + 2
        if self.n_bins > 1 and (too_few or np.median(sizes) < 2 * n_parameters):
            better = min(bins_for(len(runs), n_blocked), self.n_bins - 1)
            message = (
                f"n_bins={self.n_bins} on {n_blocked} input(s) gives subsamples of {min(sizes)} to "
                f"{max(sizes)} runs, too few "
                f"for {n_parameters} parameters. Try n_bins={better}, fewer inputs in block_on, or n_bins=None."
            )
            if too_few:
                raise ValueError(message)
            warn(message)
        return drawn

    def _require_room_for_neighbours(self, problem: Problem) -> None:
        k = min(int(self.n_neighbors), len(problem.runs))
        copies = 2 * self._workers.count
        if k == len(problem.runs):
            copies = self.n_subsamples * (components_each(self.n_subsamples) if problem.nuts else 1)
        require_memory(copies * float(k) ** 2, f"Conditioning on {k:,} runs", "Lower n_neighbors, or leave it 'auto'.")

    def _sound_members(self, problem: Problem, members: list[MemberFit], rng: np.random.Generator) -> list[MemberFit]:
        estimates = [fit.estimate.parameters for fit in members]
        sound = sound_components(problem.runs, problem.correlation, estimates, rng, self._workers)
        if not sound.all():
            warn(
                f"Member(s) {np.flatnonzero(~sound).tolist()} predict far worse than the rest, and are left "
                "out of the mixture."
            )
        return [fit for fit, is_sound in zip(members, sound, strict=True) if is_sound]

    def _conditioner(
        self, problem: Problem, components: list[Parameters], rows: list[Array], rng: np.random.Generator
    ) -> Conditioner:
        runs, kernel = problem.runs, problem.correlation
        if self.n_neighbors == 0:
            return DenseConditioner(runs, kernel, components, rows)
        automatic = self.n_neighbors == "auto"
        if dense_is_cheap(len(runs), len(components)) if automatic else int(self.n_neighbors) >= len(runs):
            return DenseConditioner(runs, kernel, components)
        if not automatic:
            return LocalConditioner(
                NeighbourSearch.suited_to(runs, pooled(components)), kernel, components, int(self.n_neighbors)
            )
        return centred_conditioner(runs, kernel, components, problem.spec.nugget is None, rng, self._workers)


def _around_the_full_fit(problem: Problem, components: list[Parameters], rows: list[Array]) -> list[Parameters]:
    """Where the members saw only part of the runs and a fit to all is affordable, centre them on that."""
    n, kernel = len(problem.runs), problem.correlation
    share = float(np.mean([len(own) for own in rows])) / n
    plain = not (problem.uses_pymc or problem.penalty)
    if plain and isinstance(kernel, Kernel) and share < 0.75 and dense_is_cheap(n, len(components)):
        return recentred(problem.runs, kernel, problem.spec, components, share)
    return components
