"""The default's fit: runs → design → latent values → plan → members → conditioning → calibration → mixture."""

import numpy as np

from .._runtime.workers import Workers, one_blas_thread
from ..gp.settings import Settings
from ..predictive.limits import Limits
from .calibration import calibrate
from .conditioning import condition
from .design import Design
from .estimates import predicting_estimate, warn_of_unidentified_terms
from .latent.problem import latent_problem
from .members import fit_members
from .options import ModelOptions, SubsampleOptions
from .plan import make_plan
from .relevance import selected_terms
from .shared import fit_shared
from .states.gp import Fitted
from .states.problem import Problem


def fit_mixture(
    problem: Problem,
    model: ModelOptions,
    options: SubsampleOptions,
    *,
    settings: Settings,
    rng: np.random.Generator,
    workers: Workers,
    limits: Limits | None = None,
) -> Fitted:
    shared_rng, plan_rng, members_rng, conditioning_rng, calibration_rng, latent_rng = rng.spawn(6)
    with one_blas_thread():
        design = Design.of(problem.runs, settings)
        latent = latent_problem(
            problem, design, model, limits=limits, settings=settings, rng=latent_rng, workers=workers
        )
        if latent.problem is not problem:
            problem, design = latent.problem, Design.of(latent.problem.runs, settings)
        plan = make_plan(design, problem, model, options, settings=settings, rng=plan_rng, workers=workers)
        shared = fit_shared(problem, plan, shared_rng, workers)
    members = fit_members(shared, plan, members_rng, workers)
    with one_blas_thread():
        conditioner = condition(members, shared.full_data, plan, conditioning_rng, workers)
        posterior, held_out = calibrate(conditioner, plan, latent, calibration_rng, workers)
        state = Fitted(
            problem=members.problem,
            members=members.fits,
            posterior=posterior,
            selected=selected_terms(members.problem, members.fits),
            estimate=predicting_estimate(conditioner) if plan.with_priors else None,
            plan=plan.in_words(held_out),
        )
        warn_of_unidentified_terms(state)
    return state
