"""A GP with one output as an `Emulator`. Predictions go through its own methods, which a subclass may change."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._runtime.types import Array
from ..data.arrays import check_response
from ..data.fill_values import check_outputs
from ..data.labels import as_table, in_order_of, row_labels
from ..data.observations import one_value
from ..emulator.protocol import Emulator, Members, Output, TrainingRuns, WarpCurve, as_emulator, refuse_places
from ..fitting.estimates import Estimates, selection_frequency
from ..fitting.own_warps import input_warps
from ..fitting.plug_in import plug_in
from ..fitting.splitter import Splitter, search_of
from ..fitting.states.gp import Fitted
from ..fitting.structure_report import warp_curves
from ..gp.predict.draws import joint_covariance
from ..outputs.separate import factored_gps
from ..predictive.distribution import Predictive, predictive_of
from ..predictive.factored import Factored
from ..subsampling.holdout import Holdout
from .estimator import seeded_clone
from .view import View, groups_among


@dataclass(frozen=True)
class ValueView(View[Fitted]):
    """One value per run. `with_state` copies the estimator with another state, and `prepared` checks points."""

    with_state: Callable[[Fitted], Any]
    prepared: Callable[[Any], Array]
    refittable: bool = True

    @property
    def output(self) -> Output:
        return Output(self.state.problem.target)

    @property
    def runs(self) -> TrainingRuns:
        problem = self.state.problem
        runs, rows = problem.runs.with_set_aside(), problem.all_rows
        by_run = self._given_noise if runs.noise and not (runs.noise.profile or runs.noise.new_weight) else None
        outliers = np.flatnonzero(problem.runs.are_outliers(np.arange(len(rows))))
        return TrainingRuns(runs.X, runs.y, rows, len(rows) + problem.n_merged, rows, by_run, runs.groups, outliers)

    @property
    def _given_noise(self) -> Array | None:
        """The variances that `fit` had."""
        runs, nugget = self.state.problem.runs.with_set_aside(), self.state.problem.spec.nugget
        if nugget is None or not isinstance(self.model.nugget, str):
            return None
        return runs.noise_of(slice(None)) * nugget * (runs.space.y_scale / runs.space.stretch(runs.y)) ** 2

    @property
    def members(self) -> Members:
        return _GPMembers(self.state, self.with_state)

    def warps(self) -> list[WarpCurve]:
        return warp_curves(self.state)

    def places(self, t: Any) -> None:
        refuse_places(t)

    def observed(self, X: Any, y: Any, t: Any = None) -> Array:
        refuse_places(t)
        self.inputs.check_output_units(y)
        values = check_response(in_order_of(X, y), len(as_table(X)))
        check_outputs(values, row_labels(X, len(values)), "y")
        return values

    def located(self, y: Any, t: Any = None) -> tuple[Array, Array]:
        refuse_places(t)
        return one_value(y), np.zeros(1)

    def check(self, points: Array) -> None:
        self.prepared(self.inputs.as_given(points))

    def factored(self, t: Any = None, noise: bool = True) -> Factored:
        refuse_places(t)
        found = factored_gps([self.state.posterior], np.ones((1, 1)), noise, self.workers)
        return replace(found, warps=input_warps([self.state]))

    def predict(self, X: Any, t: Any = None, return_std: bool = False) -> Any:
        refuse_places(t)
        return self.model.predict(self.inputs.as_given(X), return_std=return_std)

    def predictive(self, X: Any, t: Any = None, noise: bool = True) -> Predictive:
        refuse_places(t)
        return self.model.predictive(self.inputs.as_given(X), noise=noise)

    def draws(self, X: Any, count: int, rng: np.random.Generator, t: Any = None, noise: bool = True) -> Array:
        refuse_places(t)
        return self.model.sample(self.inputs.as_given(X), count, rng, noise=noise)

    def separate_draws(self, points: Array, rng: np.random.Generator, t: Any = None, noise: bool = True) -> Array:
        return self.predictive(points, t, noise).rvs(1, rng)[0]

    def covariance(self, points: Array, noise: bool = False, between_members: bool = True) -> Array:
        return joint_covariance(self.state.posterior, points, noise, between_members, self.workers)

    def without_tails(self) -> Emulator:
        posterior = self.state.posterior
        return (
            as_emulator(self.with_state(replace(self.state, posterior=posterior.without_tails())))
            if posterior.calibration
            else self
        )

    def holdouts(self, count: int, rng: np.random.Generator) -> list[Holdout]:
        posterior = self.state.posterior
        search, runs = search_of(posterior.conditioner), posterior.runs.with_set_aside()
        search = replace(search, runs=runs) if posterior.runs.set_aside else search
        return Splitter.of(runs).like_use(search, count, rng)

    def held_out(self, holdout: Holdout, noise: bool = True) -> Predictive:
        means, latent, nugget = self.state.posterior.held_out_parts(holdout, self.workers)
        normals = self.state.posterior.normals(means, latent + nugget * noise)
        return predictive_of(normals, {"point": self.runs.labels[holdout.rows]})

    @property
    def refits_quickly(self) -> bool:
        return self.refittable and not self.state.problem.uses_pymc

    def refit(self, rows: Array) -> Emulator:
        runs, given = self.runs, self._given_noise
        known = {} if given is None else {"noise": given[0] if runs.noise is None else given[rows]}
        fresh = seeded_clone(self.model, self.inputs)
        return as_emulator(
            fresh.fit(self.inputs.labelled(runs.X[rows]), runs.y[rows], **known, **groups_among(runs, rows))
        )


@dataclass(frozen=True)
class _GPMembers:
    state: Fitted
    with_state: Callable[[Fitted], Any]

    @property
    def term_names(self) -> list[str]:
        return self.state.problem.runs.space.term_names(self.state.inputs.names)

    @property
    def count(self) -> int:
        return len(self.state.members) * self.state.members_predict

    def estimates(self) -> dict[str, Array]:
        found = Estimates.of(self.state.problem.runs, self.state.kept)
        return {name: found.own(name) for name in found.values}

    def selection_frequency(self) -> Array | None:
        return selection_frequency(self.state) if self.state.problem.penalty else None

    def plug_in(self) -> Emulator:
        view = as_emulator(self.with_state(plug_in(self.state)))
        assert isinstance(view, ValueView)
        return replace(view, refittable=False)  # a refit would give the mixture again
