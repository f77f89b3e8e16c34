"""A toy ice sheet. It has the look of a sea-level ensemble and no scientific standing."""

import numpy as np
import pandas as pd
from scipy.special import expit
from scipy.stats import qmc

from .._runtime.checks import generator, require_count
from .._runtime.types import Seed

_RANGES = {"warming": (1.0, 6.0), "melt": (0.5, 2.0), "threshold": (1.5, 4.0)}
_VOLUME = 7.0  # metres of sea level


def toy_ice_sheet(n_runs: int = 80, random_state: Seed = None) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Runs of a toy model, at a Latin hypercube of three inputs.

    The air warms towards `warming` kelvin. Ice melts in proportion, at a rate set by `melt`, and faster once
    the warming passes `threshold`.

    Returns
    -------
    X : DataFrame, runs × inputs
    Y : DataFrame, runs × years 2000 to 2300, of sea-level rise in metres
    """
    require_count("n_runs", n_runs)
    low, high = np.array(list(_RANGES.values())).T
    inputs = qmc.scale(qmc.LatinHypercube(len(low), rng=generator(random_state)).random(n_runs), low, high)
    warming, melt, threshold = inputs.T[:, :, None]
    years = np.arange(2000, 2301, 5)
    temperature = warming * -np.expm1(-(years - years[0]) / 70)
    yearly_loss = 1e-4 * melt * temperature * (1 + 3 * expit((temperature - threshold) / 0.5))
    rise = _VOLUME * -np.expm1(-5 * np.cumsum(yearly_loss, axis=1))
    runs = pd.RangeIndex(n_runs, name="run")
    Y = pd.DataFrame(rise, runs, pd.Index(years, name="year"))
    Y.attrs["name"] = "toy sea level (m)"
    return pd.DataFrame(inputs, runs, list(_RANGES)), Y
