"""The settings and the diagnostics of NUTS, as plain data that needs no PyMC."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from ..._runtime.checks import is_number, require_count
from ..._runtime.types import Array


@dataclass(frozen=True)
class SamplerSettings:
    draws: int = 300
    tune: int = 250
    chains: int = 2
    target_accept: float = 0.9

    @classmethod
    def of(cls, options: Mapping[str, Any] | None) -> "SamplerSettings":
        allowed = [field.name for field in fields(cls)]
        if options is not None and (not isinstance(options, Mapping) or not set(options) <= set(allowed)):
            raise ValueError(f"nuts_options must be a dict with keys among {allowed}; got {options!r}.")
        settings = cls(**(options or {}))
        for name, least in (("draws", 10), ("tune", 20), ("chains", 2)):
            require_count(f"nuts_options[{name!r}]", getattr(settings, name), least)
        if not is_number(settings.target_accept) or not 0 < settings.target_accept < 1:
            raise ValueError(f"nuts_options['target_accept'] must lie between 0 and 1; got {settings.target_accept!r}.")
        return settings


@dataclass(frozen=True)
class Chains:
    """`diverging` is chains × draws. `r_hat` and `ess` (bulk) are the worst over the parameters."""

    diverging: Array
    r_hat: float
    ess: float

    @property
    def healthy(self) -> bool:
        return bool(self.r_hat < 1.05 and self.ess >= 50 and self.diverging.mean() <= 0.01)

    def describe(self) -> str:
        return f"R-hat {self.r_hat:.3f}, effective sample size {self.ess:.0f}, {self.diverging.sum()} divergences"
