"""`LHDGP`'s fit: members on subsamples, and then the mixture that they predict with."""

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
from ..gp.tuning.centre import centred_conditioner, recentred
from ..gp.tuning.held_out import learn_posterior
from ..gp.tuning.trials import dense_is_cheap, sound_components
from .estimates import usable_by_member
from .members import components_each, fit_members, require_room
from .options import SubsampleOptions
from .pilots import choose_kernel
from .relevance import selected_terms
from .states.gp import Fitted, MemberFit
from .states.problem import Problem
from .subsamples import choose_subsamples


def fit_subsampled(problem: Problem, options: SubsampleOptions, rng: np.random.Generator, workers: Workers) -> Fitted:
    kernel_rng, design_rng, fit_rng, tuning_rng = rng.spawn(4)
    subsamples = choose_subsamples(options, problem, design_rng, workers)
    require_room(problem, [len(s.index) for s in subsamples], workers, "A subsample", "Raise n_bins, or leave it None.")
    if not options.automatic_neighbours:
        _require_room_for_neighbours(options, problem, workers)
    problem, warm = choose_kernel(problem, kernel_rng, workers)
    members = fit_members(problem, subsamples, warm, fit_rng, workers)
    left_out = [] if options.n_neighbors == 0 else _unsound_members(problem, members, tuning_rng, workers)
    kept = [fit for number, fit in enumerate(members) if number not in left_out]
    pairs = [(p, fit.subsample.index) for fit in kept for p in fit.drawn(components_each(len(members)))]
    components, rows = [p for p, _ in pairs], [own for _, own in pairs]
    if options.automatic_neighbours:
        components = _around_the_full_fit(problem, components, rows)
    with one_blas_thread():
        conditioner = _conditioner(options, problem, components, rows, tuning_rng, workers)
        # A blend would not interpolate, which a model without noise must.
        blend = options.automatic_neighbours and problem.spec.nugget != 0 and not problem.n_merged
        posterior = learn_posterior(conditioner, rows, blend, options.variance == "calibrated", tuning_rng, workers)
        state = Fitted(problem, members, posterior, selected_terms(problem, members), left_out)
        _warn_of_unidentified_terms(state)
    return state


def _require_room_for_neighbours(options: SubsampleOptions, problem: Problem, workers: Workers) -> None:
    k = min(int(options.n_neighbors), len(problem.runs))
    copies = 2 * workers.count
    if k == len(problem.runs):
        copies = options.n_subsamples * (components_each(options.n_subsamples) if problem.nuts else 1)
    require_memory(copies * float(k) ** 2, f"Conditioning on {k:,} runs", "Lower n_neighbors, or leave it 'auto'.")


def _unsound_members(
    problem: Problem, members: list[MemberFit], rng: np.random.Generator, workers: Workers
) -> list[int]:
    estimates = [fit.estimate.parameters for fit in members]
    unsound = np.flatnonzero(~sound_components(problem.runs, problem.correlation, estimates, rng, workers)).tolist()
    if unsound:
        warn(f"Member(s) {unsound} predict far worse than the rest, and are left out of the mixture.")
    return unsound


def _around_the_full_fit(problem: Problem, components: list[Parameters], rows: list[Array]) -> list[Parameters]:
    """Where the members saw only part of the runs and a fit to all is affordable, centre them on that."""
    n, kernel = len(problem.runs), problem.correlation
    share = float(np.mean([len(own) for own in rows])) / n
    plain = not (problem.uses_pymc or problem.penalty)
    if plain and isinstance(kernel, Kernel) and share < 0.75 and dense_is_cheap(n, len(components)):
        return recentred(problem.runs, kernel, problem.spec, components, share)
    return components


def _conditioner(
    options: SubsampleOptions,
    problem: Problem,
    components: list[Parameters],
    rows: list[Array],
    rng: np.random.Generator,
    workers: Workers,
) -> Conditioner:
    runs, kernel = problem.runs, problem.correlation
    if options.automatic_neighbours:
        if dense_is_cheap(len(runs), len(components)):
            return DenseConditioner(runs, kernel, components)
        return centred_conditioner(runs, kernel, components, problem.spec.nugget is None, rng, workers)
    k = int(options.n_neighbors)
    if k == 0 or k >= len(runs):
        return DenseConditioner(runs, kernel, components, rows if k == 0 else None)
    return LocalConditioner(NeighbourSearch.suited_to(runs, pooled(components)), kernel, components, k)


def _warn_of_unidentified_terms(state: Fitted) -> None:
    runs = state.problem.runs
    identified = usable_by_member(runs, state.kept).any(axis=0)
    names = runs.space.term_names(state.problem.inputs.names)
    if missed := [names[at] for at in runs.space.term_positions[~identified & (runs.term_spread > 0)]]:
        warn(
            f"No subsample identifies the trend term(s) {missed}, so their 0 in beta_ is no estimate. "
            "Use larger subsamples, a simpler trend, or ExactGP."
        )
