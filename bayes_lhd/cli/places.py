"""A model's times, named outputs and cells, as the command line names them."""

import re
from argparse import Namespace
from typing import Any

import pandas as pd

from ..data.categories import listed
from ..data.times import as_times
from ..emulator.protocol import Axis, Emulator
from ..io.dates import looks_like_date, parse_dates
from ..io.joining import id_key
from .arguments import refuse


def output_names(axis: Axis) -> list[str]:
    """Of named outputs, or of a Dataset's variables. Empty for a curve or a single map."""
    if axis.labels is None or not (axis.labels.names[0] == "output" or axis.labels.inferred_type == "string"):
        return []
    return [str(label) for label in axis.labels.unique(0)]


def place_labels(emulator: Emulator, t: object) -> pd.DataFrame:
    """A row for each time, output or cell; and one with no columns where there is a single value."""
    axis, places = emulator.output.axis, emulator.places(t)
    if axis is None or places is None:
        return pd.DataFrame(index=[0])
    index = axis.index(places)
    return (index if index.nlevels > 1 else index.rename(axis.key)).to_frame(index=False).rename(columns=str)


def places_asked(arguments: Namespace, emulator: Emulator) -> Any:
    """What --times or --outputs picks, as the library's `t`."""
    axis = emulator.output.axis
    if axis is None or axis.labels is not None:
        refuse(arguments, ("times",), "needs a model of curves")
    if axis is None or axis.labels is None:
        refuse(arguments, ("outputs",), "needs a model of several outputs or maps")
        return arguments.times and [_time(text, arguments) for text in arguments.times]
    return None if arguments.outputs is None else _outputs(arguments.outputs, axis.labels)


def _outputs(asked: list[str], labels: pd.Index) -> list[Any]:
    """Each is an output's name, a cell as Y:X, or a variable that stands for all its cells."""
    parts = ([part for part in (label if isinstance(label, tuple) else [label]) if part != ""] for label in labels)
    by_key = {":".join(map(_cell_key, cell)): label for cell, label in zip(parts, labels, strict=True)}
    keys = [
        _cell_key(text) if _cell_key(text) in by_key else ":".join(map(_cell_key, text.split(":"))) for text in asked
    ]
    variables = labels.unique(0) if labels.names[0] == "output" else ()
    pairs = list(zip(keys, asked, strict=True))
    if unknown := [name for key, name in pairs if key not in by_key and name not in variables]:
        raise ValueError(f"--outputs names {unknown}, which the model lacks or masks. It has {listed(list(by_key))}.")
    return [by_key.get(key, name) for key, name in pairs]


def _time(text: str, arguments: Namespace) -> float:
    if looks_like_date(text):
        return float(as_times(parse_dates([text], arguments.dayfirst, arguments.calendar, lambda _: "--times"))[0])
    try:
        return float(text)
    except ValueError:
        raise ValueError(f"--times must list numbers or dates; got {text!r}.") from None


def _cell_key(part: object) -> str:
    """Single precision gives a coordinate digits that nobody typed."""
    return f"{float(str(part)):.7g}" if re.fullmatch(r"-?\d+\.\d+", str(part)) else id_key(part)
