"""Where along a curve, or in a map, the intervals fall short. An average over all the values can hide that."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

_STEEPEST, _STRETCHES = 0.05, 5


def regions(points: pd.DataFrame, time_name: str) -> Iterator[tuple[str, pd.Series]]:
    """Each in words, with its mask. They follow the prediction, since large errors would make any region look steep."""
    steps = points.groupby("run")["mean"].diff().abs()
    steepness = np.fmax(steps, steps.groupby(points["run"]).shift(-1))
    yield "Where the prediction is steepest", steepness > steepness.quantile(1 - _STEEPEST)
    if "time" in points:
        times = np.unique(points["time"])
        for part in np.array_split(times, min(_STRETCHES, len(times))):
            yield f"From {time_name} {part[0]:g} to {part[-1]:g}", points["time"].between(part[0], part[-1])
