"""`LHDGP`'s fit: members on subsamples, and then the mixture that they predict with."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._runtime.checks import warn
from .._runtime.memory import require_memory
from .._runtime.types import Array
from .._runtime.workers import Workers, one_blas_thread
from ..gp.model.kernels import Kernel
from ..gp.model.parameters import Parameters, pooled
from ..gp.predict.conditioner import Conditioner
from ..gp.predict.dense import DenseConditioner
from ..gp.predict.local import LocalConditioner
from ..gp.predict.neighbours import NeighbourSearch
from ..gp.tuning.averaging import MOST_DRAWS, SAMPLED_RUNS, rescaled_mixture
from ..gp.tuning.conditioning.choice import choose_centre
from ..gp.tuning.held_out import learn_posterior, with_pinned_mean
from ..gp.tuning.levels import levels_of
from ..gp.tuning.repeats import count_if_few
from ..gp.tuning.shaping.search import Freedom
from ..gp.tuning.trials import dense_is_cheap, sound_components
from ..subsampling.subsamples import Subsample
from .estimates import average_beta, predicting_estimate, usable_by_member
from .members import components_each, fit_members, require_room
from .options import SubsampleOptions
from .pilots import sampled
from .relevance import selected_terms
from .shaping import Choice, choose, search
from .states.gp import Fitted, MemberFit
from .states.problem import Problem
from .subsamples import choose_subsamples


@dataclass(frozen=True)
class _Members:
    """Under NUTS, each gives the mixture `n_draws` components."""

    fits: list[MemberFit]
    left_out: list[int]
    n_draws: int

    @property
    def kept(self) -> list[MemberFit]:
        return [fit for number, fit in enumerate(self.fits) if number not in self.left_out]

    @property
    def components(self) -> list[Parameters]:
        return [p for fit in self.kept for p in fit.drawn(self.n_draws)]

    @property
    def rows(self) -> list[Array]:
        return [fit.subsample.index for fit in self.kept for _ in fit.drawn(self.n_draws)]


def fit_subsampled(
    problem: Problem, options: SubsampleOptions, freedom: Freedom | None, rng: np.random.Generator, workers: Workers
) -> Fitted:
    kernel_rng, design_rng, fit_rng, tuning_rng, shape_rng = rng.spawn(5)
    subsamples = choose_subsamples(options, problem, design_rng, workers)
    require_room(problem, [len(s.index) for s in subsamples], workers, "A subsample", "Raise n_bins, or leave it None.")
    if not options.automatic_neighbours:
        _require_room_for_neighbours(options, problem, workers)
    with_priors = options.automatic_neighbours and problem.is_plain
    conditioner: Conditioner
    if with_priors and (len(problem.runs) <= SAMPLED_RUNS or problem.runs.too_few_for_slopes):
        learned = search(problem, freedom, shape_rng, workers)
        problem = replace(problem, runs=learned.runs)
        conditioner = sampled(problem, (options.n_subsamples, MOST_DRAWS), kernel_rng, workers, learned.shaped)
        problem, left_out = replace(problem, kernel=conditioner.kernel), []
        members = fit_members(problem, subsamples, conditioner.typical_components[:3], fit_rng, workers)
    else:
        levelled = with_priors and bool(levels_of(problem.runs))
        choice = choose(problem, freedom, levelled, (kernel_rng, shape_rng), workers)
        fit = partial(_sound_members, options, subsamples, (fit_rng, tuning_rng), workers)
        if options.automatic_neighbours and not dense_is_cheap(len(problem.runs), _n_components(options, problem)):
            _warn_of_few_points(problem)
            problem, found, conditioner = _around_a_centre(choice, fit, freedom is not None, tuning_rng, workers)
        else:
            problem, found = choice.problem, fit(choice.problem, choice.pilots)
            with one_blas_thread():
                conditioner = _from_members(options, problem, found, choice.starts, tuning_rng)
        learned = choice.learned
        members, left_out = found.fits, found.left_out
        if left_out:
            warn(f"Member(s) {left_out} predict far worse than the rest, and are left out of the mixture.")
    with one_blas_thread():
        # A blend would not interpolate, which a model without noise must.
        equal_noise = problem.spec.nugget != 0 and not problem.n_merged and not conditioner.runs.noise
        blend = options.automatic_neighbours and equal_noise and not problem.runs.too_few_for_slopes
        posterior = learn_posterior(
            conditioner, blend, options.variance == "calibrated", tuning_rng, workers, learned.optimism
        )
        if options.automatic_neighbours and len(problem.runs) > SAMPLED_RUNS:
            posterior = with_pinned_mean(posterior, tuning_rng)
        estimate = predicting_estimate(posterior) if with_priors else None
        state = Fitted(problem, members, posterior, selected_terms(problem, members), left_out, estimate=estimate)
        _warn_of_unidentified_terms(state)
    return state


def _n_components(options: SubsampleOptions, problem: Problem) -> int:
    return options.n_subsamples * (components_each(options.n_subsamples) if problem.nuts else 1)


def _require_room_for_neighbours(options: SubsampleOptions, problem: Problem, workers: Workers) -> None:
    k = min(int(options.n_neighbors), len(problem.runs))
    copies = _n_components(options, problem) if k == len(problem.runs) else 2 * workers.count
    require_memory(copies * float(k) ** 2, f"Conditioning on {k:,} runs", "Lower n_neighbors, or leave it 'auto'.")


def _sound_members(
    options: SubsampleOptions,
    subsamples: list[Subsample],
    rngs: tuple[np.random.Generator, np.random.Generator],
    workers: Workers,
    problem: Problem,
    warm: list[Parameters],
) -> _Members:
    fits, left_out = fit_members(problem, subsamples, warm, rngs[0], workers), []
    if options.n_neighbors != 0:
        estimates = [fit.estimate.parameters for fit in fits]
        left_out = np.flatnonzero(
            ~sound_components(problem.runs, problem.correlation, estimates, rngs[1], workers)
        ).tolist()
    return _Members(fits, left_out, components_each(options.n_subsamples))


def _around_a_centre(
    choice: Choice,
    fit: Callable[[Problem, list[Parameters]], _Members],
    may_reshape: bool,
    rng: np.random.Generator,
    workers: Workers,
) -> tuple[Problem, _Members, Conditioner]:
    """The centre starts from a shape's peak, or else from the members. They are fitted with the centre's kernel."""
    problem, peak = choice.problem, choice.learned.peak
    found = None if peak else fit(problem, choice.pilots)
    start = pooled(choice.starts or (found.components if found else choice.pilots))
    runs, kernel, freedom = problem.runs, problem.correlation, (problem.is_plain, may_reshape)
    own = peak.parameters if peak else None
    with one_blas_thread():
        centre = choose_centre(runs, kernel, start, own, problem.spec, freedom, rng, workers)
    if found is None or centre.nearby.kernel is not kernel:
        problem = replace(problem, kernel=centre.nearby.kernel)
        found = fit(problem, [centre.nearby.parameters])
    return problem, found, centre.among(found.components, average_beta(runs, found.kept))


def _from_members(
    options: SubsampleOptions,
    problem: Problem,
    members: _Members,
    starts: list[Parameters],
    rng: np.random.Generator,
) -> Conditioner:
    """Any `starts` are better than the members' own estimates, as a place to refine from."""
    runs, kernel = problem.runs, problem.correlation
    components, rows = members.components, members.rows
    if options.automatic_neighbours:
        start = pooled(starts or components)
        if problem.is_plain and isinstance(kernel, Kernel):
            share = float(np.mean([len(own) for own in rows])) / len(runs)
            return rescaled_mixture(runs, kernel, problem.spec, start, components, share, rng)
        return DenseConditioner(runs, kernel, components)
    k = int(options.n_neighbors)
    if k == 0 or k >= len(runs):
        return DenseConditioner(runs, kernel, components, rows if k == 0 else None)
    return LocalConditioner(
        NeighbourSearch.suited_to(runs, kernel.along_inputs(pooled(components))), kernel, components, k
    )


def _warn_of_few_points(problem: Problem) -> None:
    if problem.is_plain and (count := count_if_few(problem.runs)):
        warn(
            f"The {len(problem.runs):,} runs lie at only {count} points, and intervals between those can be too "
            "narrow. Fit the points' means instead, with fit(X, means, noise=variances_of_the_means)."
        )


def _warn_of_unidentified_terms(state: Fitted) -> None:
    runs = state.problem.runs
    identified = usable_by_member(runs, state.kept).any(axis=0)
    names = runs.space.term_names(state.problem.inputs.names)
    if runs.too_few_for_slopes:
        warn(
            f"{len(runs)} runs cannot identify a trend of {len(names)} terms. Predictions shrink its slopes, "
            "but each member fits only the intercept, so the slopes' 0 in beta_ is no estimate."
        )
    elif missed := [names[at] for at in runs.space.term_positions[~identified & (runs.term_spread > 0)]]:
        warn(
            f"No subsample identifies the trend term(s) {missed}, so their 0 in beta_ is no estimate. "
            "Use larger subsamples, a simpler trend, or ExactGP."
        )
