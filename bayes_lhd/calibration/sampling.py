"""NUTS on a study's model, from the weighted draws, with Gibbs steps for categories and jumps between modes."""

import warnings
from typing import Any, ClassVar

import numpy as np
import pymc as pm
from joblib import cpu_count
from pymc.step_methods.compound import BlockedStep
from pymc.step_methods.hmc.quadpotential import QuadPotentialFullAdapt

from .._runtime.checks import is_number, require_count, warn
from .._runtime.types import Array
from ..bayes import compat
from ..distributions.joint import evenly_drawn
from .posterior_model import PosteriorModel
from .study import FEW_DRAWS, Chains, Draws
from .variables import Stepped

_R_HAT = 1.01
# Chains of the default length that still disagree by this much have found different answers.
_FAILED_R_HAT, _FULL_LENGTH = 1.1, 1000
# A jump weighs up to so many fresh prior draws. They are predicted so many jumps at a time.
MOST_TRIES, _BATCH = 64, 32
# With so many tries for each effective draw among the weights, most jumps move, and little is left to tune.
_TRIES_PER_DRAW = 4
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

    def __init__(self, vars: list[Any], built: PosteriorModel, tries: int, **ignored: Any) -> None:
        self.vars, self.built, self.tries, self.rng = vars, built, tries, np.random.default_rng(0)
        self._drawn_by: Any = None
        self._waiting: list[tuple[dict[str, Array], Array]] = []

    def _fresh(self) -> tuple[dict[str, Array], Array]:
        if not self._waiting or self._drawn_by is not self.rng:  # each chain has a generator of its own
            free = {own.name: own.drawn(self.tries * _BATCH, self.rng) for own in self.built.variables}
            logs = self.built.log_likelihood(free)
            parts = np.split(np.arange(len(logs)), _BATCH)
            self._waiting = [({name: own[at] for name, own in free.items()}, logs[at]) for at in parts]
            self._drawn_by = self.rng
        return self._waiting.pop()

    def step(self, point: dict[str, Array]) -> tuple[dict[str, Array], list[dict[str, Any]]]:
        free, logs = self._fresh()
        here = self.built.log_likelihood({name: own[None] for name, own in self.built.values_at(point).items()})
        chosen = int(np.argmax(np.append(here, logs) + self.rng.gumbel(size=1 + len(logs))))
        if chosen:
            point = point | self.built.point_of({name: own[chosen - 1] for name, own in free.items()})
        return point, [{"jumped": chosen > 0}]

    @staticmethod
    def _make_progressbar_update_functions() -> tuple[Any, ...]:
        return (lambda statistics: {},)


def sampled(
    built: PosteriorModel, start: Draws, given: dict[str, Any], target_accept: float, rng: np.random.Generator
) -> Draws:
    if not (is_number(target_accept) and 0 < target_accept < 1):
        raise ValueError(f"target_accept must lie between 0 and 1; got {target_accept!r}.")
    fresh = built.is_as_built and not start.sampled
    needed = np.ceil(_TRIES_PER_DRAW * len(start.weights) / start.ess) if fresh else np.inf
    settings = _settings(given, easy=needed <= MOST_TRIES)
    n_chains = settings["chains"]
    with built.model, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "QuadPotentialFullAdapt is an experimental")
        steps = _steps(built, start, needed, target_accept, rng)
        starts = _values(built, start.points[_different(start.weights, n_chains, rng)])
        found = pm.sample(**({"step": steps, "initvals": starts, "random_seed": rng} | settings))
    posterior = {own.name: found.posterior[own.name].to_numpy() for own in built.variables}
    points = built.points_of({name: own.reshape(-1, *own.shape[2:]) for name, own in posterior.items()})
    moving = points[:, [j for own in built.variables for j in own.columns]]
    moving = moving[:, np.ptp(moving, axis=0) > 0].reshape(n_chains, len(points) // n_chains, -1)
    statistics = {str(name): own.to_numpy() for name, own in found.sample_stats.data_vars.items() if own.ndim == 2}
    chains = Chains(statistics, *(_health(moving) if moving.size else (1.0, float(len(points)))))
    if settings["draws"] >= _FULL_LENGTH and chains.r_hat > _FAILED_R_HAT:
        raise ValueError(
            f"The chains disagree, with an R-hat of {chains.r_hat:.2f}. Use the Calibration itself, whose draws do "
            "not rest on NUTS, or raise draws and tune."
        )
    _warn_if_unhealthy(chains)
    weights = np.full(len(points), 1 / len(points))
    distances, efficiency = built.study.implausibilities(points), chains.ess / len(points)
    return Draws(
        points, weights, weights, distances, True, chains, efficiency=efficiency, extended=not built.is_as_built
    )


def _health(draws: Array) -> tuple[float, float]:
    """A single chain is judged by its halves."""
    half = draws.shape[1] // 2
    return compat.worst_r_hat_and_ess(draws if len(draws) > 1 else draws[0, : 2 * half].reshape(2, half, -1))


def _settings(given: dict[str, Any], easy: bool) -> dict[str, Any]:
    """PyMC itself would take half of the cores."""
    cores = given.get("cores") or min(cpu_count(), given["chains"] or 4)
    own = {"cores": cores, "chains": int(np.clip(cores, 2, 4)), "tune": _TUNE_EASY if easy else _TUNE}
    found = (
        own | {"compute_convergence_checks": False} | {name: each for name, each in given.items() if each is not None}
    )
    for name, least in (("draws", 4), ("tune", 0), ("chains", 1)):
        require_count(name, found.get(name), least)
    return found


def _different(weights: Array, count: int, rng: np.random.Generator) -> Array:
    """Rows that differ if they can, since chains that start together would hide a fault from R-hat."""
    rows = np.flatnonzero(weights)
    return np.resize(rows[np.argsort(-np.log(weights[rows]) - rng.gumbel(size=len(rows)))][:count], count)


def _values(built: PosteriorModel, points: Array) -> list[dict[str, Array]]:
    free = {own.name: own.free_of(points) for own in built.variables}
    return [{name: own[row] for name, own in free.items()} for row in range(len(points))]


def _steps(
    built: PosteriorModel, start: Draws, needed: float, target_accept: float, rng: np.random.Generator
) -> list[Any]:
    """Jumps would know nothing of what a user has added to the model, so then there are none.

    Where they get the tries that are `needed`, they move the categories better than Gibbs steps.
    """
    model, steps = built.model, []
    if smooth := model.continuous_value_vars:
        potential = _mass_matrix(built, start, rng) if built.is_as_built else None
        steps.append(pm.NUTS(smooth, potential=potential, target_accept=target_accept))
    if needed > MOST_TRIES and (stepped := [model[own.name] for own in built.variables if isinstance(own, Stepped)]):
        steps.append(pm.CategoricalGibbsMetropolis(stepped))
    if built.is_as_built and MOST_TRIES:
        steps.append(Jump(model.value_vars, built, int(min(needed, MOST_TRIES))))
    return steps


def _mass_matrix(built: PosteriorModel, start: Draws, rng: np.random.Generator) -> Any:
    """A dense one, since an observation ties the inputs together."""
    points = map(built.point_of, _values(built, start.points[evenly_drawn(start.weights, _PILOT, rng)]))
    smooth = built.model.continuous_value_vars
    vectors = np.array([np.concatenate([point[own.name].ravel() for own in smooth]) for point in points])
    size = vectors.shape[1]
    known = start.ess > _PER_DIMENSION * size
    covariance = np.cov(vectors.T).reshape(size, size) + 1e-10 * np.eye(size) if known else np.eye(size)
    return QuadPotentialFullAdapt(size, vectors.mean(axis=0), covariance, _PILOT if known else 1)


def _warn_if_unhealthy(chains: Chains) -> None:
    diverging = int(np.sum(chains.statistics.get("diverging", 0)))
    faults = [
        f"R-hat is {chains.r_hat:.3f}" * (not chains.r_hat <= _R_HAT),
        f"the effective sample size is {chains.ess:.0f}" * (not chains.ess >= FEW_DRAWS),
        f"{diverging:,} draws diverged" * (diverging > 0),
    ]
    if any(faults):
        remedy = "Raise draws and tune" + (", and target_accept." if diverging else ".")
        warn(f"The chains may not have converged: {', and '.join(filter(None, faults))}. {remedy}")
