"""Checks of arguments, and the warnings that users see."""

import numbers
import os
import sys
import warnings
from collections.abc import Collection
from contextvars import ContextVar
from typing import Any

import numpy as np

from .memory import require_memory
from .messages import in_python, option
from .types import Seed

_PACKAGE = os.path.dirname(os.path.dirname(__file__))
_WARNING = ContextVar("warning", default=False)


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the user's line, however deep the call."""
    level, frame = 2, sys._getframe(1)
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        level, frame = level + 1, frame.f_back
    token = _WARNING.set(True)
    try:
        warnings.warn(message, category, stacklevel=level)
    finally:
        _WARNING.reset(token)


def is_warning() -> bool:
    """Whether the warning that is being shown is ours, and no library's."""
    return _WARNING.get()


def is_integer(value: Any) -> bool:
    return isinstance(value, numbers.Integral) and not isinstance(value, bool)


def is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and bool(np.isfinite(float(value)))


def require_choice(name: str, value: Any, allowed: Collection[Any], also: str = "") -> None:
    if not any(value is choice or (isinstance(value, str) and value == choice) for choice in allowed):
        listed = ", ".join(repr(choice) for choice in allowed)
        raise ValueError(option(name) + f" must be one of {listed}" + also + f"; got {value!r}.")


def require_flag(name: str, value: Any) -> None:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False; got {value!r}.")


def require_noise_flag(noise: Any) -> None:
    """`fit` takes variances under the same name. Anything else that means yes or no is let through."""
    if np.ndim(noise) or noise not in (True, False, None):
        raise ValueError(
            f"noise must be True or False here; got {noise!r}. To add a variance of your own, use "
            "p = predictive(X, noise=False), and then Predictive(p.means, p.variances + variance), which takes each "
            "component as normal."
        )


def require_count(name: str, value: Any, least: int = 1, also: str = "") -> None:
    if not is_integer(value) or value < least:
        raise ValueError(option(name) + f" must be a whole number of at least {least}" + also + f"; got {value!r}.")


def require_draws(name: str, count: Any, least: int = 1, *, each: float) -> None:
    """A count of things that take so many numbers each."""
    require_count(name, count, least)
    require_memory(float(count) * each, f"{name} = {count:,}", "Lower it.")


def require_level(level: Any) -> None:
    if not is_number(level) or not 0 < level < 1:
        raise ValueError(option("level") + f" must lie between 0 and 1, such as 0.95; got {level!r}.")


def generator(random_state: Seed) -> np.random.Generator:
    if isinstance(random_state, np.random.RandomState):
        return np.random.default_rng(random_state.randint(2**31, size=4))
    if not (random_state is None or isinstance(random_state, np.random.Generator)):
        require_count("random_state", random_state, 0, in_python(", a NumPy generator or None"))
    return np.random.default_rng(random_state)
