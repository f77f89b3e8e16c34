"""The one emulator behind every model: a layout, and GPs under an output basis. `Emulator` describes its methods."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.utils.validation import has_fit_parameter

from .._runtime.checks import require_count, require_noise_flag
from .._runtime.messages import in_python
from .._runtime.types import Array
from .._runtime.workers import Workers
from ..data.ensemble import Ensemble
from ..data.inputs import Inputs
from ..data.labels import as_table, row_labels
from ..data.outputs.observations import Located
from ..data.paths import in_use
from ..data.series_inputs import as_inputs
from ..emulator.protocol import Emulator, Output, TrainingRuns, WarpCurve, as_emulator
from ..fitting.estimates import Estimates, selection_frequency
from ..fitting.named_warps import check_against_warps, input_warps
from ..fitting.output_models.filtered import filtered_runs
from ..fitting.output_models.widths import unit_search
from ..fitting.splitter import Splitter, search_of
from ..fitting.states.emulator import FittedEmulator
from ..fitting.states.gp import Fitted
from ..fitting.structure_report import warp_curves
from ..outputs.fidelities import rows_among
from ..outputs.forcing import coordinates, run_coordinates
from ..outputs.forcing_checks import check_paths
from ..outputs.predictor import Request
from ..outputs.separate import Single
from ..predictive.distribution import Predictive, predictive_of
from ..predictive.factored import Factored
from ..predictive.normals import Normals
from ..predictive.patchwork import Patchwork
from ..subsampling.holdout import Holdout
from .plug_in import plug_in

_FEWER = "Ask for fewer points at a time" + in_python(", or use predict") + "."
_WARP_POINTS = 201


@dataclass(frozen=True, kw_only=True)
class BasisEmulator:
    """`model_name` is for messages, and `unfitted` gives an estimator for a refit.

    With `takes_codes`, a bare array holds codes for categories, as a checked matrix does; otherwise their labels.
    """

    state: FittedEmulator
    workers: Workers
    model_name: str
    unfitted: Callable[[], Any] | None = None
    takes_codes: bool = True

    def __emulator__(self) -> Self:
        return self

    @property
    def inputs(self) -> Inputs:
        return self.state.inputs

    @property
    def output(self) -> Output:
        return Output(self.state.layout.name, self.state.layout.axis)

    @cached_property
    def runs(self) -> TrainingRuns:
        state, runs = self.state, self.state.runs
        merged = 0 if state.ensemble else state.gps[0].problem.n_merged
        positions = state.among_given(np.arange(len(runs)) if state.ensemble else runs.labels)
        return TrainingRuns(
            X=runs.X,
            y=runs.Y,
            positions=positions,
            n_given=len(runs) + merged if state.used is None else len(state.used),
            labels=runs.labels if state.ensemble else positions,
            noise=runs.noise_by_run,
            groups=runs.groups,
            outliers=state.outliers,
            failed=state.failures.X if state.failures else None,
            cheapest=state.levels[0].runs.X if state.cheaper else None,
        )

    @property
    def members(self) -> "_Members | None":
        return None if self.output.axis else _Members(self, self.state.gps[0])

    def warps(self) -> list[WarpCurve]:
        """The first GP's."""
        state, inputs = self.state, self.inputs
        if not state.gps:
            return []
        if (input_map := state.predictor.gps[0].input_map) is None:
            return warp_curves(state.gps[0])
        X = np.linspace(inputs.low, inputs.high, _WARP_POINTS)
        pairs = zip(state.columns, input_map(X).T, strict=True)
        return [WarpCurve(inputs.names[j], X[:, j], warped, False) for j, warped in pairs]

    def points(self, X: Any) -> Array:
        return self.inputs.matrix(X, self.model_name)

    def with_paths_of(self, inputs: Inputs) -> Self:
        if not self.inputs.series:
            return self
        return replace(self, state=replace(self.state, inputs=self.inputs.with_paths_of(inputs)))

    def places(self, t: Any) -> Any:
        return self.state.layout.places(t)

    def observed(self, X: Any, y: Any, t: Any = None) -> Array:
        self.inputs.check_output_units(y)
        if others := self.inputs.other_fidelities(as_table(as_inputs(X))):
            raise ValueError(f"{others} Test it on runs of that level alone.")
        return self.state.layout.observed(as_inputs(X), y, t)

    def located(self, y: Any, t: Any = None) -> Located:
        return self.state.layout.located(y, t)

    def check(self, points: Array, t: Any = None) -> None:
        self.request(points, t)

    @property
    def _gps(self) -> list[Fitted]:
        return [gp for level in self.state.levels for gp in level.gps]

    def request(self, X: Any, t: Any = None, noise: bool = True) -> Request:
        """What the predictor is asked, checked."""
        require_noise_flag(noise)
        inputs, points = self.inputs.widened(self.inputs.as_given(X) if self.takes_codes else X, self.model_name)
        self.inputs.check(points)
        check_against_warps(self._gps, points)
        places, series = self.places(t), inputs.series
        for forcing in self.state.forcings:
            for paths, _, _ in in_use(series[forcing.column], points[:, forcing.column]):
                check_paths(forcing, paths, self.state.times_of(places), inputs.describe(forcing.column))
        return Request(self.state.coordinates(points, series), places, self.workers, bool(noise), series)

    def _unchecked(self, points: Array, places: Any, noise: bool) -> Request:
        series = self.inputs.series
        return Request(self.state.coordinates(points, series), places, self.workers, noise, series)

    def predict(self, X: Any, t: Any = None, return_std: bool = False) -> Any:
        request, predictor = self.request(X, t), self.state.combined
        request.require_room(4 if return_std else 2, "Ask for fewer points at a time.")
        return predictor.mean_and_sd(request) if return_std else predictor.mean(request)

    def gradient(self, X: Any, t: Any = None) -> Array:
        request, n_inputs = self.request(X, t), len(self.inputs.names)
        request.require_room(2 * n_inputs, "Ask for fewer points at a time.")
        gradient = self.state.combined.gradient(request)[..., :n_inputs]
        gradient[..., list(self.inputs.series)] = 0
        return gradient

    def predictive(self, X: Any, t: Any = None, noise: bool = True) -> Predictive:
        request, predictor = self.request(X, t, noise), self.state.combined
        self._require_room_for_mixture(request, _FEWER)
        return self._labelled(predictor.mixture(request), row_labels(as_inputs(X), len(request.X)), request.places)

    def held_out(self, holdout: Holdout, noise: bool = True) -> Predictive:
        require_noise_flag(noise)
        runs, rows = self.runs, holdout.rows
        request = self._unchecked(runs.X[rows], self.places(None), bool(noise))
        if not (self.state.is_causal or self.state.cheaper):
            request = replace(request, X=run_coordinates(self.state.forcings, runs.X[rows]))
        self._require_room_for_mixture(request, "Check fewer runs at a time.")
        mixture = self.state.combined.held_out(request, holdout, None if runs.noise is None else runs.noise[rows])
        return self._labelled(mixture, runs.labels[rows], request.places)

    def _require_room_for_mixture(self, request: Request, remedy: str) -> None:
        request.require_room((4 if self.output.axis else 3) * self.state.combined.n_components, remedy, "A mixture")

    def _labelled(self, mixture: list[Normals], runs: Array, places: Any) -> Predictive:
        """A single piece needs no patchwork, and keeps its warp for whoever reads its normals."""
        axes = self.state.layout.coords(runs, places)
        coords = {dim: labels for dim, labels in axes.items() if labels is not None}
        if len(mixture) == 1:
            return predictive_of(mixture[0], coords, tuple(axes))
        columns = list(np.arange(len(mixture))[:, None])
        return Patchwork(list(map(predictive_of, mixture)), columns, (len(mixture),), tuple(axes), coords)

    def draws(self, X: Any, count: int, rng: np.random.Generator, t: Any = None, noise: bool = True) -> Array:
        require_count("draws", count)
        return self.state.combined.draws(self.request(X, t, noise), count, rng)

    def separate_draws(self, points: Array, rng: np.random.Generator, t: Any = None, noise: bool = True) -> Array:
        request = self.request(points, t, noise)
        request.require_room(5, "Ask for fewer points at a time.")
        return self.state.combined.separate_draws(request, rng)

    def covariance(self, points: Array, noise: bool = False, between_members: bool = True, t: Any = None) -> Array:
        places, weights = self.state.layout.weighted_places(self.runs.y, t)
        return self.state.combined.covariance(self._unchecked(points, places, noise), weights, between_members)

    @property
    def has_failures(self) -> bool:
        return self.state.failures is not None

    def failure_probability(self, X: Any) -> Array:
        if not (failures := self.state.failures):
            raise ValueError("This model was not told which runs failed. Pass failed= to fit.")
        inputs, points = self.inputs.widened(self.inputs.as_given(X) if self.takes_codes else X, self.model_name)
        self.inputs.check(points)
        forcings = self.state.forcings
        return failures.probability(coordinates(forcings, inputs.series, points) if forcings else points)

    def factored(self, t: Any = None, noise: bool = True) -> Factored:
        factored = self.state.combined.factored(self._unchecked(self.runs.X[:1], self.places(t), noise))
        scores, mixture = (
            part and partial(_in_coordinates, self.state, part) for part in (factored.scores, factored.mixture)
        )
        return replace(factored, scores=scores, mixture=mixture, warps=input_warps(self._gps))  # type: ignore[arg-type]

    def without_tails(self) -> Self:
        return replace(self, state=self.state.without_tails())

    def holdouts(self, count: int, rng: np.random.Generator) -> list[Holdout]:
        """One GP has a metric of its own. Several share the runs, and go by the inputs' ranges."""
        if isinstance(predictor := self.state.predictor, Single):
            search, runs = search_of(predictor.posterior.conditioner), predictor.posterior.runs.with_set_aside()
            search = replace(search, runs=runs) if predictor.posterior.runs.set_aside else search
        else:
            inputs, columns, ensemble = filtered_runs(
                self.inputs, self.state.columns, self.state.runs, self.state.forcings
            )
            search = unit_search(ensemble, columns, inputs)
            runs = search.runs
        return Splitter.of(runs).like_use(search, count, rng)

    @property
    def refits_quickly(self) -> bool:
        sampled = self.state.thesis is not None and self.state.thesis.chains is not None
        return self.unfitted is not None and not sampled and not any(gp.problem.uses_pymc for gp in self.state.gps)

    def refit(self, rows: Array) -> Emulator:
        assert self.unfitted is not None
        (runs, codes), layout, model = _with_cheaper_runs(self.state, rows), self.state.layout, self.unfitted()
        X, Y, known = self.inputs.labelled(runs.X), layout.labelled(runs.Y), {}
        if (column := self.inputs.fidelity) is not None:
            X, name = pd.DataFrame(X).infer_objects(), self.inputs.names[column] if self.inputs.named else column
            X[name] = np.array(
                [self.inputs.levels[column][0], *(f"cheaper {code}" for code in range(codes.max()))], object
            )[codes].astype(str)
            model.fidelity = {name: X[name].iloc[0]}
        if runs.groups is not None and np.ptp(runs.groups) > 0 and has_fit_parameter(model, "groups"):
            known["groups"] = runs.groups
        if runs.noise is not None and isinstance(getattr(model, "nugget", "auto"), str):  # or that option gave it
            known["noise"] = layout.labelled(runs.noise)
        return as_emulator(model.fit(X, Y, **known))


def _with_cheaper_runs(state: FittedEmulator, rows: Array) -> tuple[Ensemble, Array]:
    """With each one's level, from the dearest. A new point has no cheaper run, so nor has a hidden one."""
    parts, hidden = [state.runs.only(rows)], np.delete(state.runs.X, rows, axis=0)
    for level in state.levels[-2::-1]:
        parts.append(level.runs.only(np.flatnonzero(rows_among(level.runs.X, hidden) < 0)))
    return Ensemble.joined(parts), np.repeat(range(len(parts)), list(map(len, parts)))


def _in_coordinates(state: FittedEmulator, function: Callable[[Array, bool], Any], X: Array, is_stencil: bool) -> Any:
    return function(state.coordinates(X, state.inputs.series), is_stencil)


@dataclass(frozen=True)
class _Members:
    emulator: BasisEmulator
    gp: Fitted

    @property
    def inputs(self) -> Inputs:
        return self.gp.inputs

    @property
    def term_names(self) -> list[str]:
        return self.gp.problem.runs.space.term_names(self.gp.inputs.names)

    @property
    def count(self) -> int:
        return len(self.gp.members) * self.gp.members_predict

    def estimates(self) -> dict[str, Array]:
        estimates = Estimates.of(self.gp.problem.runs, self.gp.kept)
        return {name: estimates.unpooled(name) for name in estimates.values}

    def selection_frequency(self) -> Array | None:
        return selection_frequency(self.gp) if self.gp.problem.penalty else None

    def plug_in(self) -> Emulator:
        """It has no refit, which would give the mixture again."""
        return replace(self.emulator, state=self.emulator.state.with_gp(plug_in(self.gp)), unfitted=None)
