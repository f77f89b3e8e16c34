"""Each prediction set against its observation."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from .._runtime.types import Array
from ..predictive import Predictive


def pointwise(predictive: Predictive, observed: Array, levels: Sequence[float]) -> pd.DataFrame:
    """A row per observed value, with the position of its `run` and, for curves, its `time`."""
    seen = ~np.isnan(observed)
    y = np.where(seen, observed, predictive.mean())
    columns = {"observed": y, "mean": predictive.mean(), "std": predictive.std(), "pit": predictive.cdf(y)}
    columns |= {"crps": predictive.crps(y), "logpdf": predictive.logpdf(y)}
    for level in levels:
        columns[f"low_{level:g}"], columns[f"high_{level:g}"] = predictive.interval(level)
    where = np.nonzero(seen)
    table = pd.DataFrame({"run": where[0]} | {name: values[seen] for name, values in columns.items()})
    if observed.ndim == 2:
        table.insert(1, "time", np.asarray(predictive.coords.get("time", np.arange(observed.shape[1])))[where[1]])
    return table


def interval_scores(points: pd.DataFrame, level: float) -> pd.DataFrame:
    """Whether each interval covers, its width, and Gneiting & Raftery's interval score."""
    low, high, y = points[f"low_{level:g}"], points[f"high_{level:g}"], points["observed"]
    miss = np.maximum(low - y, 0) + np.maximum(y - high, 0)
    return pd.DataFrame(
        {"coverage": miss == 0, "width": high - low, "interval_score": high - low + 2 * miss / (1 - level)}
    )
