"""The inputs' distributions, from a TOML file."""

import tomllib
from collections.abc import Callable
from inspect import signature
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats

from .._runtime.checks import is_number
from ..data.arrays import is_numeric
from ..data.inputs import Inputs
from ..io.containers import read_content
from ..io.decoding import as_utf8
from ..io.table import find_name


def _normal(mean: float, sd: float, low: float = -np.inf, high: float = np.inf) -> Any:
    if sd <= 0 or (low, high) == (-np.inf, np.inf):
        return stats.norm(mean, sd)
    return stats.truncnorm((low - mean) / sd, (high - mean) / sd, mean, sd)


_DISTRIBUTIONS: dict[str, Callable[..., Any]] = {
    "uniform": lambda low, high: stats.uniform(low, high - low),
    "loguniform": lambda low, high: stats.loguniform(low, high),
    "integer": lambda low, high: stats.randint(low, high + 1),
    "normal": _normal,
    "lognormal": lambda median, sigma: stats.lognorm(sigma, scale=median),
    "triangular": lambda low, mode, high: stats.triang((mode - low) / (high - low or np.nan), low, high - low),
    "beta": lambda a, b, low=0, high=1: stats.beta(a, b, low, high - low),
    "gamma": lambda shape, scale: stats.gamma(shape, scale=scale),
}


def is_toml(path: str) -> bool:
    return Path(path).suffix.lower() == ".toml"


def read_priors(path: str, inputs: Inputs | None) -> dict[str, Any]:
    """As the library's `inputs`. Before there is a model, they may have any names."""
    try:
        given = tomllib.loads(as_utf8(read_content(path).data, None, path).decode())
    except tomllib.TOMLDecodeError as error:
        raise ValueError(f"{path} is not valid TOML: {error}. Put text, and names with spaces, in quotes.") from None
    if list(given) == ["inputs"] and not (inputs and "inputs" in inputs.names) and isinstance(given["inputs"], dict):
        given = given["inputs"]
    priors = {}
    for key, entry in given.items():
        name = find_name(inputs.names, key, f"{path}: the model", "input") if inputs else key
        if name in priors:
            raise ValueError(f"{path} gives the input {name!r} twice.")
        if inputs and inputs.position(name) in inputs.series:
            raise ValueError(f"{path}: input {name!r} is a series. Give its paths with --forcing {name}=FILE.")
        try:
            if not (inputs and inputs.position(name) in (*inputs.categories, *inputs.two_levels)):
                _refuse_pair(entry)
            priors[name] = _entry(entry, inputs.position(name) in inputs.categories if inputs else _names_levels(entry))
        except ValueError as error:
            raise ValueError(f"{path}, input {key!r}: {error}") from None
    return priors


def _refuse_pair(entry: Any) -> None:
    if isinstance(entry, list) and len(entry) == 2 and all(map(is_number, entry)) and entry[0] != entry[1]:
        low, high = sorted(entry)
        raise ValueError(
            f"{entry} could be a range or two values. For the range, write {{ low = {low}, high = {high} }}. "
            f'For the two values, write {{ "{low}" = 0.5, "{high}" = 0.5 }}.'
        )


def _names_levels(entry: Any) -> bool:
    """Whether it gives probabilities to labels. Two that are named low and high are a range, as ever."""
    if not isinstance(entry, dict) or set(entry) == {"low", "high"}:
        return False
    chances = _undotted(entry)
    return (
        not all(map(is_numeric, chances))
        and all(map(is_number, chances.values()))
        and abs(sum(chances.values()) - 1) < 0.02
    )


def _entry(given: Any, is_category: bool) -> Any:
    if not isinstance(given, dict):
        return given
    if "distribution" in given or (not is_category and set(given) == {"low", "high"}):
        return _distribution(dict(given))
    chances = _undotted(given)
    try:
        return chances if is_category else {float(value): chance for value, chance in chances.items()}
    except ValueError:
        raise ValueError(
            f'it needs a distribution, such as distribution = "normal"; it has only {list(given)}.'
        ) from None


def _undotted(given: dict[str, Any]) -> dict[str, Any]:
    """TOML reads the bare key 0.5 as a table named 0."""
    flat: dict[str, Any] = {}
    for key, value in given.items():
        flat |= (
            {f"{key}.{rest}": chance for rest, chance in _undotted(value).items()}
            if isinstance(value, dict)
            else {key: value}
        )
    return flat


def _distribution(given: dict[str, Any]) -> Any:
    name = str(given.pop("distribution", "uniform")).lower().replace("-", "")
    if odd := {key: value for key, value in given.items() if not (is_number(value) or value in (np.inf, -np.inf))}:
        raise ValueError(f"a distribution's parameters must be numbers; got {odd}.")
    in_scipy = getattr(stats, name, None)
    in_scipy = in_scipy if isinstance(in_scipy, stats.rv_continuous | stats.rv_discrete) else None
    if name not in _DISTRIBUTIONS and in_scipy is None:
        raise ValueError(f"{name!r} is not one of {list(_DISTRIBUTIONS)}, nor one of scipy.stats.")
    for make in filter(None, (_DISTRIBUTIONS.get(name), in_scipy)):
        try:
            distribution = make(**given)
        except TypeError:
            continue
        if not np.isfinite(distribution.median()):
            raise ValueError(f"{given} are not valid parameters of a {name} distribution.")
        return distribution
    built_in = _DISTRIBUTIONS.get(name)
    shapes = (getattr(in_scipy, "shapes", None) or "").replace(",", "").split()
    wanted = list(signature(built_in).parameters) if built_in else [*shapes, "loc", "scale"]
    raise ValueError(f"a {name} distribution takes {', '.join(wanted)}; got {', '.join(given) or 'none'}.")
