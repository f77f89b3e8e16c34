"""Fitting some of the runs: those that did not fail, or those of each level of fidelity in turn."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._runtime.checks import warn
from .._runtime.messages import message_of
from .._runtime.types import Array, Seed
from .._runtime.workers import Workers
from ..data.ensemble import Ensemble
from ..data.fidelity import Fidelity
from ..data.inputs import Inputs
from ..data.outputs.layouts import Layout
from ..data.outputs.output_range import is_automatic
from ..gp.model.space import Space
from ..gp.settings import Settings
from ..outputs.fidelities import Scaling
from ..outputs.forcing import coordinates
from ..outputs.predictor import Request
from ..predictive.limits import Limits
from .fidelities import scale_and_widths, untried
from .output_models.filtered import as_matrix
from .output_models.task import OutputModel, Task
from .posing import informative_columns
from .series.forcings import with_forcings
from .states.emulator import Cheaper, FittedEmulator


@dataclass(frozen=True, kw_only=True)
class LevelFitter:
    """`runs` are all that were given, before any window means. Its methods take a mask of those to fit."""

    inputs: Inputs
    layout: Layout
    runs: Ensemble
    model: OutputModel
    output_range: Any
    settings: Settings
    random_state: Seed
    workers: Workers

    def fit(self, used: Array) -> FittedEmulator:
        return self._fitted(self._task(used), used)

    def fit_levels(self, fidelity: Fidelity, usable: Array) -> FittedEmulator:
        """From the level with the most runs, which is taken to be the cheapest, to the one that is predicted."""
        counts, state = np.bincount(fidelity.codes), None
        cheaper = [code for code in np.argsort(-counts, kind="stable").tolist() if code and counts[code] >= counts[0]]
        if not cheaper and len(counts) > 1:
            warn(
                f"The fidelity level {fidelity.levels[0]!r} has the most runs, so it is taken to be the cheapest, and "
                "the other levels' runs are not used."
            )
        for code in [*cheaper, 0]:
            used = usable & (fidelity.codes == code)
            if used.sum() < min(counts[code], 3):
                raise ValueError(
                    f"At the fidelity level {fidelity.levels[code]!r}, {counts[code] - used.sum()} of the "
                    f"{counts[code]} runs failed, and a level needs 3 that did not."
                )
            try:
                state = self._corrected(state, used) if state else self.fit(used)
            except ValueError as error:
                raise ValueError(f"At the fidelity level {fidelity.levels[code]!r}: " + message_of(error)) from None
            state = replace(state, level=str(fidelity.levels[code]))
        assert state is not None
        return state

    def _task(self, used: Array, has_cheaper: bool = False) -> Task:
        layout, runs = self.layout, self.runs if used.all() else _regrouped(self.runs.only(np.flatnonzero(used)))
        if len(runs) < 3:
            raise ValueError(f"Too few runs: got {len(runs)} sample(s), and an emulator needs at least 3.")
        layout.check(runs.Y, runs.labels)
        distinct, noise = _without_repeats(runs), None if runs.noise is None else layout.averaged(runs.noise, 2)
        with warnings.catch_warnings():
            if has_cheaper:  # a few runs may agree on an input that the cheaper ones vary
                warnings.filterwarnings("ignore", "Column ")
            columns = informative_columns(runs.X, self.inputs, keep_all=self.model.has_kernel_function)
        return Task(
            inputs=self.inputs,
            columns=columns,
            layout=layout,
            runs=replace(runs, Y=layout.averaged(runs.Y), noise=noise),
            limits=layout.limits(self.output_range, distinct.Y, distinct.labels),
            settings=self.settings,
            random_state=self.random_state,
            workers=self.workers,
        )

    def _fitted(self, task: Task, used: Array) -> FittedEmulator:
        task = with_forcings(task) if task.inputs.series and not task.forcings else task
        fit = self.model.fit(task if task.layout.axis else as_matrix(task))
        return FittedEmulator(
            inputs=task.inputs,
            columns=task.columns,
            layout=task.layout,
            ensemble=task.runs if task.layout.axis else None,
            predictor=fit.predictor,
            gps=fit.gps,
            thesis=fit.thesis,
            forcings=task.forcings,
            used=None if used.all() else used,
        )

    def _corrected(self, cheap: FittedEmulator, used: Array) -> FittedEmulator:
        """δ is fitted by the same output model, on its own scale, and with the cheaper level's filters."""
        task, series = self._task(used, has_cheaper=True), self.inputs.series
        runs, places = task.runs, task.layout.places(None)
        request = Request(cheap.coordinates(runs.X, series), places, self.workers, False, series)
        means, dear = cheap.combined.mean(request).reshape(len(runs), -1), runs.Y.reshape(len(runs), -1)
        spread = np.ma.masked_invalid(cheap.runs.Y.reshape(len(cheap.runs), -1)).std(axis=0).filled(0)
        rho, widths = scale_and_widths(self._scaled(cheap, runs.X), means, dear, spread)
        offset = np.ma.masked_invalid(dear - rho * means).mean(axis=0).filled(0)
        delta = replace(
            task,
            runs=replace(runs, Y=(dear - rho * means - offset).reshape(runs.Y.shape)),
            limits=None,
            settings=replace(self.settings, moves=tuple(m for m in self.settings.moves if m not in ("log", "asinh"))),
            forcings=[replace(forcing, codes=runs.X[:, forcing.column].astype(int)) for forcing in cheap.forcings],
        )
        sd = np.maximum(np.abs(rho) * spread, np.ma.masked_invalid(dear).std(axis=0).filled(0))
        t = np.zeros(1) if places is None else np.asarray(places, dtype=float)
        scaling = Scaling(
            t, rho, offset, widths, sd, untried(self.inputs, runs.X, cheap.runs.X), self._limits(task, cheap)
        )
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*NaN in beta_")  # so few runs are what a dear level is expected to have
            return replace(self._fitted(delta, used), cheaper=Cheaper(cheap, scaling, dear))

    def _scaled(self, cheap: FittedEmulator, X: Array) -> Array:
        """By the cheaper runs' ranges, with an indicator for each level of a category."""
        inputs, X = self.inputs, np.vstack([X, cheap.runs.X])
        X = coordinates(cheap.forcings, inputs.series, X)[:, :-1] if cheap.forcings else X
        n_levels = np.array([len(inputs.categories.get(j, ())) * (j not in inputs.series) for j in range(X.shape[1])])
        space = Space.of(X, X[:, 0], np.arange(X.shape[1]), trend="constant", ard=True, n_levels=n_levels)
        return space.scaled(X[: len(X) - len(cheap.runs)])

    def _limits(self, task: Task, cheap: FittedEmulator) -> Limits | None:
        """A few runs cannot show a limit, so they keep any that all the levels' runs show together."""
        if task.limits or not is_automatic(self.output_range):
            return task.limits
        Y = np.concatenate([cheap.runs.Y, task.runs.Y])
        return task.layout.limits("auto", Y, np.arange(len(Y)))


def _regrouped(runs: Ensemble) -> Ensemble:
    if runs.groups is None:
        return runs
    codes = np.unique(runs.groups, return_inverse=True)[1]
    return replace(runs, groups=codes if codes.any() else None)


def _without_repeats(runs: Ensemble) -> Ensemble:
    """A deterministic simulator's repeats, which would pass for runs that pile up on a limit."""
    totals = pd.Series(np.nansum(runs.Y.reshape(len(runs), -1), axis=1))
    if not totals.duplicated().any():
        return runs
    table = pd.DataFrame(runs.X)
    repeats = table.duplicated().to_numpy()
    agree = repeats.any() and table.assign(total=totals).duplicated().sum() == repeats.sum()
    return runs.only(np.flatnonzero(~repeats)) if agree else runs
