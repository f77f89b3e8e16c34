"""A toy ice sheet. It has the look of a sea-level ensemble and no scientific standing."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import expit
from scipy.stats import qmc

from .._runtime.checks import generator, require_count
from .._runtime.types import Seed

_RANGES = {"warming": (1.0, 6.0), "melt": (0.5, 2.0), "threshold": (1.5, 4.0)}
_VOLUME = 7.0  # metres of sea level
_REACH = {"Weertman": 60.0, "Budd": 90.0, "Coulomb": 150.0}  # km


def toy_ice_sheet(n_runs: int = 80, random_state: Seed = None) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Runs of a toy model, at a Latin hypercube of three inputs.

    The air warms towards `warming` kelvin. Ice melts in proportion, at a rate set by `melt`, and faster once
    the warming passes `threshold`. The curves look like a sea-level ensemble, and have no scientific standing.

    Parameters
    ----------
    n_runs : int, default 80
        The number of runs.
    random_state : int or numpy.random.Generator, optional
        The seed of the Latin hypercube.

    Returns
    -------
    X : pandas.DataFrame of shape (n_runs, 3)
        `warming` from 1 to 6, `melt` from 0.5 to 2, and `threshold` from 1.5 to 4.
    Y : pandas.DataFrame of shape (n_runs, 61)
        Sea-level rise in metres, every five years from 2000 to 2300.

    Examples
    --------
    >>> import bayes_lhd as bl
    >>> X, Y = bl.datasets.toy_ice_sheet(20, random_state=0)
    >>> X.shape, Y.shape
    ((20, 3), (20, 61))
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


def toy_glacier(n_runs: int = 80, random_state: Seed = None) -> tuple[dict[str, Any], pd.DataFrame]:
    """Runs of toy glaciers under temperature paths, with two runs under each path.

    They relax towards a loss that grows with the warming, by `sensitivity` cm per kelvin and over `response_time`
    years, and lose more each year above 2 K. The paths rise at different rates, and some peak and fall.

    Parameters
    ----------
    n_runs : int, default 80
        The number of runs.
    random_state : int or numpy.random.Generator, optional
        The seed of the Latin hypercubes, and of the paths' weather.

    Returns
    -------
    X : dict
        `sensitivity` from 4 to 12 and `response_time` from 30 to 120, as Series; and `warming`, in kelvin above
        1850-1900, as a DataFrame of shape (n_runs, 101) for 2000 to 2100.
    Y : pandas.DataFrame of shape (n_runs, 17)
        Sea-level rise in centimetres, every five years from 2020 to 2100.

    Examples
    --------
    >>> import bayes_lhd as bl
    >>> X, Y = bl.datasets.toy_glacier(20, random_state=0)
    >>> list(X), X["warming"].shape, Y.shape
    (['sensitivity', 'response_time', 'warming'], (20, 101), (20, 17))
    """
    require_count("n_runs", n_runs)
    rng, years, runs = generator(random_state), np.arange(2000, 2101), pd.RangeIndex(n_runs, name="run")
    sensitivity, response_time = qmc.scale(qmc.LatinHypercube(2, rng=rng).random(n_runs), [4, 30], [12, 120]).T
    rate, bend = qmc.scale(qmc.LatinHypercube(2, rng=rng).random((n_runs + 1) // 2), [1, -0.9], [4, 0.4]).T[:, :, None]
    elapsed = np.maximum(years - 2020, 0) / 80
    trend = 0.02 * np.minimum(years - 2020, 0) + rate * elapsed * (1 + bend * elapsed)
    warming = (1.1 + trend + 0.08 * rng.standard_normal(trend.shape))[runs // 2]
    rise = np.zeros(warming.shape)
    for step in np.flatnonzero(years > 2020):
        now, before = warming[:, step], rise[:, step - 1]
        rise[:, step] = before + (sensitivity * now - before) / response_time + 0.02 * np.maximum(now - 2, 0) ** 2
    columns = pd.Index(years, name="year")
    Y = pd.DataFrame(rise, runs, columns).loc[:, 2020::5].copy()
    Y.attrs = {"name": "toy sea level (cm)", "units": "cm"}
    X = {"sensitivity": pd.Series(sensitivity, runs), "response_time": pd.Series(response_time, runs)}
    return X | {"warming": pd.DataFrame(warming, runs, columns)}, Y


def toy_ice_maps(n_runs: int = 80, random_state: Seed = None) -> tuple[pd.DataFrame, xr.DataArray]:
    """Maps of a toy ice cap's thinning, at a Latin hypercube of three numbers and one of three sliding laws.

    The surface melts below a line that rises with `warming`, at a rate set by `melt`. An outlet glacier in the
    south-west thins with the `ocean`'s warmth, and the `sliding` law sets how far inland that reaches.

    Parameters
    ----------
    n_runs : int, default 80
        The number of runs.
    random_state : int or numpy.random.Generator, optional
        The seed of the Latin hypercube.

    Returns
    -------
    X : pandas.DataFrame of shape (n_runs, 4)
        `warming` from 1 to 6, `melt` from 0.5 to 2, `ocean` from 0 to 3, and `sliding`: "Weertman", "Budd" or
        "Coulomb".
    Y : xarray.DataArray of shape (n_runs, 46, 31)
        Thinning in metres along `run`, `y` and `x`, with NaN off the ice.

    Examples
    --------
    >>> import bayes_lhd as bl
    >>> X, Y = bl.datasets.toy_ice_maps(10, random_state=0)
    >>> X.shape, dict(Y.sizes)
    ((10, 4), {'run': 10, 'y': 46, 'x': 31})
    """
    require_count("n_runs", n_runs)
    unit = qmc.LatinHypercube(4, rng=generator(random_state)).random(n_runs)
    numbers = qmc.scale(unit[:, :3], [1, 0.5, 0], [6, 2, 3])
    laws = np.array(list(_REACH))[(len(_REACH) * unit[:, 3]).astype(int)]
    warming, melt, ocean = numbers.T[:, :, None, None]
    x, y = np.linspace(-300, 300, 31), np.linspace(-450, 450, 46)[:, None]
    radius = np.hypot(x / 280, y / 430) * (1 + 0.08 * np.sin(3 * np.arctan2(y, x)))
    height = 3000 * np.sqrt(np.maximum(1 - radius**2, 0))
    surface = 12 * melt * np.logaddexp(0, (900 + 220 * warming - 0.8 * y - height) / 300)
    reach = np.array([_REACH[law] for law in laws])[:, None, None] * (1 + 0.2 * ocean)
    outlet = 40 * (0.3 + ocean) * np.exp(-np.hypot(x + 210, y + 200) / reach)
    runs = pd.RangeIndex(n_runs, name="run")
    X = pd.DataFrame(numbers, runs, ["warming", "melt", "ocean"]).assign(sliding=laws)
    coords = {"run": runs, "y": y[:, 0], "x": x}
    return X, xr.DataArray(
        np.where(radius < 1, surface + outlet, np.nan), coords, list(coords), "toy thinning", {"units": "m"}
    )
