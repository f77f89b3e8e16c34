"""The spline emulator's options, checked. `SplineEmulator` documents them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._runtime.checks import is_number, require_choice, require_count
from .._runtime.types import Array
from ..data.arrays import numbers
from ..data.series import Series, window_means
from ..data.times import as_times
from ..gp.estimate.sampling import SamplerSettings
from ..outputs.rotation import automatic_weights


@dataclass(frozen=True, kw_only=True)
class CurveOptions:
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
    output_range: Any

    def __post_init__(self) -> None:
        require_choice("form", self.form, ["rotated", "thesis"])
        require_choice("inference", self.inference, ["map", "nuts"])
        require_count("window", self.window)
        SamplerSettings.of(self.nuts_options)

    @property
    def nuts(self) -> SamplerSettings | None:
        return SamplerSettings.of(self.nuts_options) if self.inference == "nuts" else None

    def checked_knots(self, t: Array) -> Array | None:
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

    def given(self, knots: Array | None) -> dict[str, Any]:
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

    def checked_weights(self, raw_t: Array, series: Series) -> Array:
        if isinstance(self.weights, str):
            require_choice("weights", self.weights, ["auto"], " or one number per time")
            return automatic_weights(np.where(np.isnan(series.Y).all(axis=0), 0.0, series.Y))
        if self.form == "thesis":
            raise ValueError("The thesis's model has no weights. Use the default form.")
        weights = numbers(self.weights, "weights")
        if weights.shape not in (raw_t.shape, series.t.shape) or (weights < 0).any() or not weights.any():
            raise ValueError(
                f"weights must hold {len(raw_t)} numbers, one per time, none negative and not all 0; "
                f"got shape {weights.shape}."
            )
        weights = window_means(weights[series.order], self.window) if weights.shape == raw_t.shape else weights
        return np.maximum(weights / weights.max(), 1e-10)
