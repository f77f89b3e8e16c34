"""Each prediction set against its observation, and the regions in which those scores are averaged."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from scipy.special import ndtri

from .._runtime.types import Array
from ..predictive.distribution import Predictive, chance_of_limits

# A value with a larger probability of sitting on a limit is not taken as normal.
_SELDOM = 0.05
# The steepest share of a prediction is a region, and so is each of so many stretches of time.
_STEEPEST, _STRETCHES = 0.05, 5


def pointwise(
    predictive: Predictive, observed: Array, levels: Sequence[float], rng: np.random.Generator
) -> pd.DataFrame:
    """A row per observed value, with the position of its `run` and, for curves, its `time`."""
    seen = ~np.isnan(observed)
    y = np.where(seen, observed, predictive.mean())
    columns = {"observed": y, "mean": predictive.mean(), "std": predictive.std(), "pit": predictive.cdf(y)}
    columns |= {"crps": predictive.crps(y), "logpdf": predictive.logpdf(y)}
    if ((chance := chance_of_limits(predictive)) > 0).any():
        # A value on a limit stands for all that would lie beyond, so its PIT is drawn from that share.
        mass = np.where(chance > 0, columns["pit"] - predictive.cdf(np.nextafter(y, -np.inf)), 0)
        columns["pit"] = columns["pit"] - mass * rng.random(y.shape)
        columns |= {"chance_of_limit": chance, "on_limit": 1.0 * (mass > 1e-9)}
    for level in levels:
        columns[f"low_{level:g}"], columns[f"high_{level:g}"] = predictive.interval(level)
    where = np.nonzero(seen)
    table = pd.DataFrame({"run": where[0]} | {name: values[seen] for name, values in columns.items()})
    if observed.ndim == 2:
        table.insert(1, "time", np.asarray(predictive.coords.get("time", np.arange(observed.shape[1])))[where[1]])
    return table


def interval_scores(points: pd.DataFrame, level: float) -> pd.DataFrame:
    """Whether each interval covers, its width, and Gneiting & Raftery's interval score.

    Even a 50% interval holds every value on a floor, so there the PIT says whether it covers.
    """
    low, high, y = points[f"low_{level:g}"], points[f"high_{level:g}"], points["observed"]
    miss = np.maximum(low - y, 0) + np.maximum(y - high, 0)
    covers = (
        (miss == 0).mask(points["on_limit"] > 0, np.abs(2 * points["pit"] - 1) <= level)
        if "on_limit" in points
        else miss == 0
    )
    return pd.DataFrame(
        {"coverage": covers, "width": high - low, "interval_score": high - low + 2 * miss / (1 - level)}
    )


def normal_scores(points: pd.DataFrame) -> pd.Series:
    """Each run's mean quantile residual, which is its error in sds under a normal predictive."""
    return pd.Series(ndtri(points["pit"].clip(1e-6, 1 - 1e-6)), points.index).groupby(points["run"]).mean()


def last_values(points: pd.DataFrame) -> pd.DataFrame:
    """Each run's, with its `error` in sds. Those that may sit on a limit are far from normal, and seldom used."""
    last = points.groupby("run").last()
    last["error"] = (last["observed"] - last["mean"]) / last["std"].clip(lower=1e-150)
    if "on_limit" not in points:
        return last
    free = ~(last["chance_of_limit"] > _SELDOM)
    return last[free] if free.any() else last.assign(error=ndtri(last["pit"].clip(1e-9, 1 - 1e-9)))


def regions(points: pd.DataFrame, time_name: str) -> Iterator[tuple[str, pd.Series]]:
    """Each in words, with its mask. An average over all the values can hide where the intervals fall short.

    They follow the prediction, since large errors would make any region look steep.
    """
    steps = points.groupby("run")["mean"].diff().abs()
    steepness = np.fmax(steps, steps.groupby(points["run"]).shift(-1))
    yield "Where the prediction is steepest", steepness > steepness.quantile(1 - _STEEPEST)
    if "time" in points:
        times = np.unique(points["time"])
        for part in np.array_split(times, min(_STRETCHES, len(times))):
            yield f"From {time_name} {part[0]:g} to {part[-1]:g}", points["time"].between(part[0], part[-1])
