"""`bayes-lhd predict`."""

from argparse import Namespace

import numpy as np
import pandas as pd

from .._runtime.checks import require_level, warn
from ..data.path_tables import with_labels_for_paths
from ..emulator.protocol import as_emulator
from ..models.loading import load_model
from .places import place_labels, places_asked
from .reading import read_points
from .results import Result, delivered

_STATISTICS = ("mean", "std", "lower", "upper")


def predict(arguments: Namespace) -> Result:
    require_level(arguments.level)
    emulator = as_emulator(load_model(arguments.model))
    t = places_asked(arguments, emulator)
    ids, X = read_points(arguments.new, arguments, emulator)
    labels = place_labels(emulator, t)
    complete = X.replace([np.inf, -np.inf], np.nan).notna().all(axis=1).to_numpy()
    if not complete.all():
        warn(f"{arguments.new}: {(~complete).sum():,} row(s) lack an input, and get no prediction.")
    statistics = np.full((len(_STATISTICS), len(X), len(labels)), np.nan)
    if complete.any():
        predictive = emulator.predictive(X[complete], t)
        statistics[:, complete] = np.reshape(
            [predictive.mean(), predictive.std(), *predictive.interval(arguments.level)], (4, -1, len(labels))
        )
    given = pd.concat([ids, with_labels_for_paths(X)], axis=1).rename(
        columns={name: f"input_{name}" for name in (*labels, *_STATISTICS)}
    )
    parts = given.iloc[np.repeat(range(len(X)), len(labels))], labels.iloc[np.tile(range(len(labels)), len(X))]
    table = pd.concat([part.reset_index(drop=True) for part in parts], axis=1)
    table = table.assign(**{name: values.ravel() for name, values in zip(_STATISTICS, statistics, strict=True)})
    if emulator.has_failures:
        failing = np.full(len(X), np.nan)
        failing[complete] = emulator.failure_probability(X[complete]) if complete.any() else 0
        table["failure_probability"] = np.repeat(failing, len(labels))
    return delivered(table, arguments, "predictions", list(labels))
