"""Simulators that are wrong, and what was observed of the truth; for tests and benchmarks."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import stats

import bayes_lhd as bl


@dataclass(frozen=True)
class Case:
    """x runs from 0 to `end`, and θ from 0 to `most`."""

    simulator: Callable
    truth: Callable
    end: float
    most: float
    sd: float

    @cached_property
    def prior(self):
        return {"theta": stats.uniform(0, self.most)}

    @cached_property
    def emulator(self):
        runs = bl.design.initial({"x": stats.uniform(0, self.end)} | self.prior, 100, random_state=0)
        return bl.LHDGP(random_state=0).fit(runs, self.simulator(runs["x"], runs["theta"]).rename("y"))

    @cached_property
    def along(self):
        return pd.DataFrame({"x": np.linspace(0, self.end, 101)})

    @cached_property
    def least_squares(self):
        thetas, x = np.linspace(0, self.most, 3001), self.along["x"].to_numpy()
        return thetas[np.square(self.simulator(x, thetas[:, None]) - self.truth(x)).sum(axis=1).argmin()]

    def observed(self, seed, count=30):
        x = np.linspace(0, self.end, count)
        return pd.DataFrame({"x": x}), self.truth(x) + np.random.default_rng(seed).normal(0, self.sd, count)

    def calibrated(self, seed, **options):
        at, y = self.observed(seed)
        return bl.calibrate(self.emulator, self.prior, y, at=at, **({"sd": self.sd, "draws": 2048} | options))


def _decay(x, theta):
    return 5 * np.exp(-theta * x)


def _wave(x, theta):
    return np.sin(theta * x) + x


CASES = {
    "decay": Case(_decay, lambda x: 3.5 * np.exp(-1.7 * x) + 1.5, end=3, most=3, sd=0.3),
    "wave": Case(_wave, lambda x: x * np.cos(1.5 * x) + x, end=5, most=3, sd=0.2),
    "decay, right": Case(_decay, lambda x: _decay(x, 1.7), end=3, most=3, sd=0.3),
    "wave, right": Case(_wave, lambda x: _wave(x, 1.2), end=5, most=3, sd=0.2),
}
