"""Curves: a spline basis, in either form. `SplineEmulator` documents the options."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._runtime.checks import generator, is_number, require_choice, require_count
from ..._runtime.types import Array
from ..._runtime.workers import one_blas_thread
from ...data.arrays import numbers
from ...data.outputs.layouts import CurveLayout
from ...data.times import as_times
from ...gp.estimate.sampling import SamplerSettings
from ...outputs.bases import BSplines
from ...outputs.denoising import denoised
from ...outputs.gaps import roughly_filled
from ...outputs.knots import automatic_basis
from ...outputs.rotation import automatic_weights
from .causal import fit_causal
from .factors import FactorFitter
from .task import OutputFit, OutputModel, Task
from .thesis import fit_thesis


@dataclass(frozen=True, kw_only=True)
class SplineModel(OutputModel):
    knots: Any
    window: int
    weights: Any
    form: str
    b0: Any
    B0: Any
    range: float | None
    noise: float | None
    inference: str
    nuts_options: Mapping[str, Any] | None

    def __post_init__(self) -> None:
        require_choice("form", self.form, ["rotated", "thesis"])
        require_choice("inference", self.inference, ["map", "nuts"])
        require_count("window", self.window)
        SamplerSettings.of(self.nuts_options)

    @property
    def nuts(self) -> SamplerSettings | None:
        return SamplerSettings.of(self.nuts_options) if self.inference == "nuts" else None

    @property
    def names_kernel(self) -> bool:  # type: ignore[override]
        return self.form == "thesis"

    @property
    def seeks_limits(self) -> bool:  # type: ignore[override]
        return self.form != "thesis"

    def fit(self, task: Task) -> OutputFit:
        layout, runs = task.layout, task.runs
        assert isinstance(layout, CurveLayout)
        knots = self._checked_knots(layout.t)
        given, weights = self._given(knots), self.checked_weights(layout, runs.Y)
        rng = generator(0 if task.random_state is None and self.nuts is None else task.random_state)
        if task.forcings:
            self._refuse_a_basis()
            return fit_causal(task, layout.t, rng)
        if self.form == "thesis":
            assert knots is not None
            return fit_thesis(task, knots, given, self.nuts, rng)
        seen = ~np.isnan(runs.Y).all(axis=0)
        t, weights = layout.t[seen], weights[seen]
        runs = replace(runs, Y=runs.Y[:, seen], noise=None if runs.noise is None else runs.noise[:, seen])
        with one_blas_thread():
            filled = roughly_filled(runs.Y, t)
            smooth = filled if runs.noise is None else denoised(filled, runs.noise, None).Y
            basis = automatic_basis(t, smooth, weights) if knots is None else _checked_basis(t, knots)
            fitter = FactorFitter(task=task, basis=basis, t=t, weights=weights, rng=rng, nuts=self.nuts)
            return fitter.fit(runs, fitter.refilled(runs, filled), np.ones(len(t)))

    def _refuse_a_basis(self) -> None:
        """A spline would carry a later forcing back to earlier times."""
        asked = [name for name in ("knots", "weights") if not isinstance(getattr(self, name), str)]
        if asked := asked + ["inference"] * bool(self.nuts):
            raise ValueError(f"With series as inputs, each time has a GP of its own, and {asked} must be left out.")

    def _checked_knots(self, t: Array) -> Array | None:
        if isinstance(self.knots, str):
            require_choice("knots", self.knots, ["auto"], " or a list of times")
            if self.form == "thesis":
                raise ValueError("The thesis's model needs its knots as a list of times.")
            return None
        knots = np.sort(as_times(self.knots, "knots")) if np.size(self.knots) else np.empty(0)
        if len(outside := knots[(knots <= t[0]) | (knots >= t[-1])]):
            raise ValueError(
                f"knots must lie strictly inside the fitted times, {t[0]:g} to {t[-1]:g}; "
                f"{outside.tolist()} lie outside."
            )
        if (np.diff(knots) == 0).any():
            raise ValueError(f"knots must not be repeated; got {knots.tolist()}.")
        return knots

    def _given(self, knots: Array | None) -> dict[str, Any]:
        given = {
            name: getattr(self, name) for name in ("b0", "B0", "range", "noise") if getattr(self, name) is not None
        }
        if given and (self.form != "thesis" or knots is None):
            raise ValueError(f"{list(given)} belong to the thesis's model. Use SplineEmulator.published.")
        for name, value in given.items():
            if name in ("range", "noise"):
                if not is_number(value) or value <= 0:
                    raise ValueError(f"{name} must be a positive number or None; got {value!r}.")
                given[name] = float(value)
                continue
            given[name], size = numbers(value, name).copy(), 4 + len(knots if knots is not None else ())
            if given[name].shape != (size,) or (name == "B0" and (given[name] < 0).any()):
                rule = ", the diagonal, none negative" if name == "B0" else ""
                raise ValueError(
                    f"{name} must hold {size} numbers, one per basis function{rule}; got shape {given[name].shape}."
                )
        return given

    def checked_weights(self, layout: CurveLayout, Y: Array) -> Array:
        if isinstance(self.weights, str):
            require_choice("weights", self.weights, ["auto"], " or one number per time")
            return automatic_weights(np.where(np.isnan(Y).all(axis=0), 0.0, Y))
        if self.form == "thesis":
            raise ValueError("The thesis's model has no weights. Use the default form.")
        weights, raw_t = numbers(self.weights, "weights"), layout.raw_t
        if weights.shape not in (raw_t.shape, layout.t.shape) or (weights < 0).any() or not weights.any():
            raise ValueError(
                f"weights must hold {len(raw_t)} numbers, one per time, none negative and not all 0; "
                f"got shape {weights.shape}."
            )
        weights = layout.averaged(weights[layout.order]) if weights.shape == raw_t.shape else weights
        return np.maximum(weights / weights.max(), 1e-10)


def _checked_basis(t: Array, knots: Array) -> BSplines:
    basis = BSplines.on(t, knots)
    design = basis(t)
    if np.linalg.matrix_rank(design, rtol=1e-8) < design.shape[1]:
        raise ValueError(
            f"The {len(t)} times cannot determine a spline with these {len(knots)} knots. "
            "Use fewer knots, or spread them."
        )
    return basis
