"""NUTS on a study's model, from the weighted draws, with Gibbs steps for categories and jumps between modes."""

import warnings
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
import pymc as pm
from joblib import cpu_count
from pymc.step_methods.compound import BlockedStep
from pymc.step_methods.hmc.quadpotential import QuadPotentialFullAdapt

from .._runtime.checks import is_number, require_count, warn
from .._runtime.types import Array
from ..bayes import compat
from ..distributions.weights import systematic_resample
from .pymc_model import PosteriorModel
from .pymc_priors import Categorical
from .study import FEW_DRAWS, Chains, Draws

_R_HAT = 1.01
# Chains of the default length that still disagree by this much have found different answers.
_FAILED_R_HAT, _FULL_LENGTH = 1.1, 1000
# A jump weighs up to so many fresh prior draws. They are predicted so many jumps at a time.
MOST_PROPOSALS, _BATCH = 64, 32
# With so many proposals for each effective draw among the weights, most jumps move, and little is left to tune.
_PROPOSALS_PER_DRAW = 4
_TUNE, _TUNE_EASY = 500, 100
# So many of the weighted draws give the mass matrix its start, if they are worth so many for each dimension.
_PILOT, _PER_DIMENSION = 200, 5


class Jump(BlockedStep):
    """Choose between the present point and fresh prior draws, by their likelihoods.

    This is iterated importance resampling, which leaves the posterior as it is. It crosses gaps that NUTS cannot, and
    changes a category together with the numbers that must change with it.
    """

    name = "jump"
    stats_dtypes_shapes: ClassVar[dict[str, Any]] = {"jumped": (bool, [])}

    def __init__(self, vars: list[Any], posterior: PosteriorModel, n_proposals: int, **ignored: Any) -> None:
        self.vars, self.posterior, self.n_proposals, self.rng = vars, posterior, n_proposals, np.random.default_rng(0)
        self._drawn_by: Any = None
        self._queue: list[tuple[dict[str, Array], Array]] = []

    def _proposals(self) -> tuple[dict[str, Array], Array]:
        if not self._queue or self._drawn_by is not self.rng:  # each chain has a generator of its own
            free = {
                variable.name: variable.draw(self.n_proposals * _BATCH, self.rng)
                for variable in self.posterior.variables
            }
            logs = self.posterior.log_likelihood(free)
            parts = np.split(np.arange(len(logs)), _BATCH)
            self._queue = [({name: values[at] for name, values in free.items()}, logs[at]) for at in parts]
            self._drawn_by = self.rng
        return self._queue.pop()

    def step(self, point: dict[str, Array]) -> tuple[dict[str, Array], list[dict[str, Any]]]:
        free, logs = self._proposals()
        here = self.posterior.log_likelihood(
            {name: value[None] for name, value in self.posterior.values_at(point).items()}
        )
        chosen = int(np.argmax(np.append(here, logs) + self.rng.gumbel(size=1 + len(logs))))
        if chosen:
            point = point | self.posterior.point_of({name: values[chosen - 1] for name, values in free.items()})
        return point, [{"jumped": chosen > 0}]

    @staticmethod
    def _make_progressbar_update_functions() -> tuple[Any, ...]:
        return (lambda statistics: {},)


def sample_nuts(
    posterior: PosteriorModel, start: Draws, given: dict[str, Any], target_accept: float, rng: np.random.Generator
) -> Draws:
    if not (is_number(target_accept) and 0 < target_accept < 1):
        raise ValueError(f"target_accept must lie between 0 and 1; got {target_accept!r}.")
    fresh = posterior.is_as_built and not start.sampled
    needed = np.ceil(_PROPOSALS_PER_DRAW * len(start.weights) / start.ess) if fresh else np.inf
    settings = _settings(given, easy=needed <= MOST_PROPOSALS and given.get("nuts_sampler", "pymc") == "pymc")
    n_chains = settings["chains"]
    with posterior.model, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "QuadPotentialFullAdapt is an experimental")
        if settings.get("nuts_sampler", "pymc") == "pymc":
            own: dict[str, Any] = {"step": _steps(posterior, start, needed, target_accept, rng)}
            own["initvals"] = _values(posterior, start.points[_initial_rows(start.weights, n_chains, rng)], rng)
        else:  # it takes no steps of ours, and one start for all its chains
            own = {
                "target_accept": target_accept,
                "initvals": _values(posterior, start.points[_initial_rows(start.weights, 1, rng)], rng)[0],
            }
        trace = pm.sample(**(own | {"random_seed": rng} | settings))
    free = {variable.name: trace.posterior[variable.name].to_numpy() for variable in posterior.variables}
    points = posterior.points_of({name: values.reshape(-1, *values.shape[2:]) for name, values in free.items()})
    moving = points[:, [j for variable in posterior.variables for j in variable.columns]]
    moving = moving[:, np.ptp(moving, axis=0) > 0].reshape(n_chains, len(points) // n_chains, -1)
    statistics = {
        str(name): values.to_numpy() for name, values in trace.sample_stats.data_vars.items() if values.ndim == 2
    }
    chains = Chains(statistics, *(_r_hat_and_ess(moving) if moving.size else (1.0, float(len(points)))))
    if settings["draws"] >= _FULL_LENGTH and chains.r_hat > _FAILED_R_HAT:
        raise ValueError(
            f"The chains disagree, with an R-hat of {chains.r_hat:.2f}. Use the Calibration itself, whose draws do "
            "not rest on NUTS, or raise draws and tune."
        )
    _warn_if_unconverged(chains)
    draws = Draws.of_posterior(points[:, : posterior.n_inputs], posterior.study.implausibilities(points), chains.ess)
    return replace(
        draws,
        chains=chains,
        families=np.arange(len(points)) // max(round(len(points) / np.fmax(chains.ess, 1)), 1),
        custom_model=not posterior.is_as_built,
    )


def _r_hat_and_ess(draws: Array) -> tuple[float, float]:
    """A single chain is split in halves."""
    half = draws.shape[1] // 2
    return compat.worst_r_hat_and_ess(draws if len(draws) > 1 else draws[0, : 2 * half].reshape(2, half, -1))


def _settings(given: dict[str, Any], easy: bool) -> dict[str, Any]:
    """PyMC itself would take half of the cores."""
    cores = given.get("cores") or min(cpu_count(), given["chains"] or 4)
    defaults = {"cores": cores, "chains": int(np.clip(cores, 2, 4)), "tune": _TUNE_EASY if easy else _TUNE}
    settings = (
        defaults
        | {"compute_convergence_checks": False}
        | {name: value for name, value in given.items() if value is not None}
    )
    for name, least in (("draws", 4), ("tune", 0), ("chains", 1)):
        require_count(name, settings.get(name), least)
    return settings


def _initial_rows(weights: Array, count: int, rng: np.random.Generator) -> Array:
    """Rows that differ if they can, since chains that start together would hide a fault from R-hat."""
    rows = np.flatnonzero(weights)
    return np.resize(rows[np.argsort(-np.log(weights[rows]) - rng.gumbel(size=len(rows)))][:count], count)


def _values(posterior: PosteriorModel, points: Array, rng: np.random.Generator) -> list[dict[str, Array]]:
    points = posterior.with_levels(points, rng)
    free = {variable.name: variable.free_of(points) for variable in posterior.variables}
    return [{name: values[row] for name, values in free.items()} for row in range(len(points))]


def _steps(
    posterior: PosteriorModel, start: Draws, needed: float, target_accept: float, rng: np.random.Generator
) -> list[Any]:
    """Jumps would know nothing of what a user has added to the model, so then there are none.

    Where they get the proposals that are `needed`, they move the categories better than Gibbs steps.
    """
    model, steps = posterior.model, []
    if continuous := model.continuous_value_vars:
        potential = _mass_matrix(posterior, start, rng) if posterior.is_as_built else None
        steps.append(pm.NUTS(continuous, potential=potential, target_accept=target_accept))
    if needed > MOST_PROPOSALS and (
        categorical := [model[variable.name] for variable in posterior.variables if isinstance(variable, Categorical)]
    ):
        steps.append(pm.CategoricalGibbsMetropolis(categorical))
    if posterior.is_as_built and MOST_PROPOSALS:
        steps.append(Jump(model.value_vars, posterior, int(min(needed, MOST_PROPOSALS))))
    return steps


def _mass_matrix(posterior: PosteriorModel, start: Draws, rng: np.random.Generator) -> Any:
    """A dense one, since an observation ties the inputs together."""
    points = map(
        posterior.point_of, _values(posterior, start.points[systematic_resample(start.weights, _PILOT, rng)], rng)
    )
    continuous = posterior.model.continuous_value_vars
    vectors = np.array([np.concatenate([point[variable.name].ravel() for variable in continuous]) for point in points])
    size = vectors.shape[1]
    known = start.ess > _PER_DIMENSION * size
    covariance = np.cov(vectors.T).reshape(size, size) + 1e-10 * np.eye(size) if known else np.eye(size)
    return QuadPotentialFullAdapt(size, vectors.mean(axis=0), covariance, _PILOT if known else 1)


def _warn_if_unconverged(chains: Chains) -> None:
    diverging = int(np.sum(chains.statistics.get("diverging", 0)))
    faults = [
        f"R-hat is {chains.r_hat:.3f}" * (not chains.r_hat <= _R_HAT),
        f"the effective sample size is {chains.ess:.0f}" * (not chains.ess >= FEW_DRAWS),
        f"{diverging:,} draws diverged" * (diverging > 0),
    ]
    if any(faults):
        remedy = "Raise draws and tune" + (", and target_accept." if diverging else ".")
        warn(f"The chains may not have converged: {', and '.join(filter(None, faults))}. {remedy}")
