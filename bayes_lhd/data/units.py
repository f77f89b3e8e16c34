"""Units that tables and arrays state in `attrs["units"]`. They are compared, and never converted."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

from .._runtime.messages import in_python
from .categories import folded

# Stands for the name of a single output, which its test values need not share.
THE_OUTPUT = ""
_NO_UNIT = ("", "-", "--", "1", "none", "unitless", "dimensionless", "n/a")
_SPELLINGS = {
    "m": "met(?:er|re)s?",
    "g": "grams?|grammes?",
    "s": "secs?|seconds?",
    "min": "mins|minutes?",
    "h": "hrs?|hours?",
    "d": "days?",
    "yr": "a|y|yrs|years?",
    "K": "(?:degrees? ?|deg_?)?[Kk]elvins?|degK",
    "degC": "(?:°|deg(?:rees?)?_?)C|(?:degrees?_)?[Cc]elsius",
    "deg": "°|degrees?",
    "rad": "radians?",
    "%": "percent",
    "µm": "um|microns?",
    "W": "[Ww]atts?",
    "Pa": "[Pp]ascals?",
    "rpm": "RPM",
}
_PREFIXES = {"kilo": "k", "centi": "c", "milli": "m", "mega": "M"}
_FACTOR = re.compile(r"(/?)\s*([^\s/*·.^\d()+-]+|\d+)(?:(?:\^|\*\*)?\(?([-+]?\d+)\)?)?")


def units_of_columns(data: Any) -> dict[str, str]:
    """By name, of a table's columns, a Dataset's variables or a dict's entries."""
    if hasattr(data, "data_vars"):
        return {str(name): str(variable.attrs["units"]) for name, variable in data.items() if "units" in variable.attrs}
    if isinstance(data, dict):
        by_name = {name: getattr(entry, "attrs", {}).get("units") for name, entry in data.items()}
        return {str(name): unit for name, unit in by_name.items() if isinstance(unit, str)}
    stated = getattr(data, "attrs", {}).get("units")
    names = getattr(data, "columns", [getattr(data, "name", None)])
    return units_among(names, stated) if isinstance(stated, Mapping) else {}


def units_among(names: Iterable[Any], stated: Mapping[str, str]) -> dict[str, str]:
    """Under the names' own spelling."""
    known = {folded(name): unit for name, unit in stated.items()}
    return {str(name): str(unit) for name in names if (unit := stated.get(name, known.get(folded(name))))}


def units_of_outputs(data: Any) -> dict[str, str]:
    by_column, stated = units_of_columns(data), getattr(data, "attrs", {}).get("units")
    if isinstance(stated, str):
        return {THE_OUTPUT: stated}
    count = len(data.data_vars if hasattr(data, "data_vars") else getattr(data, "columns", [None]))
    return by_column | dict(zip([THE_OUTPUT] * (count == 1), by_column.values(), strict=False))


def _as_powers(unit: str) -> dict[str, int]:
    """So that m/s, m s-1 and metres per second are one unit."""
    text = unit.translate(str.maketrans("²³⁻¹μ", "23-1µ")).replace(" per ", "/").replace("deg C", "degC")
    text = re.sub(r"/\s*\((.*?)\)", lambda match: "/" + "/".join(re.split(r"[\s*·.]+", match[1])), text)
    powers = Counter[str]()
    for slash, word, power in _FACTOR.findall(text):
        prefix = next((start for start in _PREFIXES if word.startswith(start)), "")
        word = word.removeprefix(prefix)
        word = next((short for short, long in _SPELLINGS.items() if re.fullmatch(long, word)), word)
        powers[_PREFIXES.get(prefix, "") + word] += int(power or 1) * (-1 if slash else 1)
    return {word: power for word, power in powers.items() if power and word != "1"}


def differ(first: str, second: str) -> bool:
    plain = ["" if folded(unit) in _NO_UNIT else unit.strip().strip("[]") for unit in (first, second)]
    return _as_powers(plain[0]) != _as_powers(plain[1])


def require_same_units(known: Iterable[tuple[str, str]], given: Mapping[str, str], ours: str, theirs: str) -> None:
    """`ours` and `theirs` say where the `known` and the `given` ones are stated."""
    stated = units_among(given, dict(known))
    for name, unit in given.items():
        if (known_unit := stated.get(name)) and unit and differ(known_unit, unit):
            raise ValueError(
                f"{repr(name) if name else 'The output'} is in {unit!r} in {theirs}, but in {known_unit!r} in {ours}. "
                f"Convert it, and give its unit as {known_unit!r} in the file"
                + in_python(", or in attrs['units']")
                + "."
            )
