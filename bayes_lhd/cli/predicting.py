"""`bayes-lhd predict`."""

from argparse import Namespace

import numpy as np
import pandas as pd

from .._runtime.checks import require_level, warn
from ..emulator.protocol import Emulator, as_emulator
from ..models.loading import load
from .reading import places_asked, read_points
from .results import Result, delivered

_FIGURES = ("mean", "std", "lower", "upper")


def place_labels(emulator: Emulator, t: object) -> pd.DataFrame:
    """A row for each time, output or cell; and one with no columns where there is a single value."""
    axis, places = emulator.output.axis, emulator.places(t)
    if axis is None or places is None:
        return pd.DataFrame(index=[0])
    index = axis.index(places)
    return (index if index.nlevels > 1 else index.rename(axis.key)).to_frame(index=False).rename(columns=str)


def predict(arguments: Namespace) -> Result:
    require_level(arguments.level)
    emulator = as_emulator(load(arguments.model))
    t = places_asked(arguments, emulator)
    ids, X = read_points(arguments.new, arguments, emulator)
    labels, whole = place_labels(emulator, t), X.replace([np.inf, -np.inf], np.nan).notna().all(axis=1).to_numpy()
    if not whole.all():
        warn(f"{arguments.new}: {(~whole).sum():,} row(s) lack an input, and get no prediction.")
    figures = np.full((len(_FIGURES), len(X), len(labels)), np.nan)
    if whole.any():
        predictive = emulator.predictive(X[whole], t)
        figures[:, whole] = np.reshape(
            [predictive.mean(), predictive.std(), *predictive.interval(arguments.level)], (4, -1, len(labels))
        )
    given = pd.concat([ids, X], axis=1).rename(columns={name: f"input_{name}" for name in (*labels, *_FIGURES)})
    parts = given.iloc[np.repeat(range(len(X)), len(labels))], labels.iloc[np.tile(range(len(labels)), len(X))]
    table = pd.concat([part.reset_index(drop=True) for part in parts], axis=1)
    table = table.assign(**{name: values.ravel() for name, values in zip(_FIGURES, figures, strict=True)})
    return delivered(table, arguments, "predictions", list(labels))
