"""The ISMIP6 Greenland ensemble of Goelzer et al. (2020)."""

import pandas as pd
import xarray as xr

from .._runtime.files import PathLike
from .downloads import fetch

SOURCE = "https://raw.githubusercontent.com/aaschwanden/ismip6-ipcc/1eb0f676ecf43b208b26a6c0ebd47b317fea1ff4/"
FILES = {"ismip6_gris_ctrl_removed.csv.gz": "80fddd27fe2d7e81f72f76d0330d46f9263ba4bbe5f5b5884a09098fd6d2e7a3"}
_CREDIT = (
    "Goelzer et al. (2020), doi:10.5194/tc-14-3071-2020; the experiments' settings as in Edwards et al.'s emulandice"
)
_FIRST_YEAR = 2015
_EXPERIMENTS = {
    "exp05": ("MIROC5", "RCP85", -0.17, 3.1573),
    "exp06": ("NorESM1-M", "RCP85", -0.17, 3.0966),
    "exp07": ("MIROC5", "RCP26", -0.17, 0.4293),
    "exp08": ("HadGEM2-ES", "RCP85", -0.17, 4.4472),
    "exp09": ("MIROC5", "RCP85", -0.37, 3.1573),
    "exp10": ("MIROC5", "RCP85", -0.06, 3.1573),
    "expa01": ("IPSL-CM5A-MR", "RCP85", -0.17, 4.3617),
    "expa02": ("CSIRO-Mk3-6-0", "RCP85", -0.17, 4.1351),
    "expa03": ("ACCESS1-3", "RCP85", -0.17, 3.9542),
}


def load_ismip6(cache: PathLike | None = None) -> xr.Dataset:
    """165 published runs of the Greenland ice sheet: 21 ice-sheet models in up to 9 experiments each.

    The ISMIP6 ensemble of Goelzer et al. (2020).

    Parameters
    ----------
    cache : str or path-like, optional
        The folder that the file is downloaded into, once; by default the user's cache folder. A copy in
        `$BAYES_LHD_DATA/ismip6` is read instead, if there is one. The SHA-256 hash is checked either way.

    Returns
    -------
    xarray.Dataset
        By run: the labels `model`, `exp`, `GCM` and `scenario`; `retreat`, the outlet glaciers' sensitivity; and
        `gsat_2100`, the global warming since 2015 in K. `sea_level` is run × year, 2015 to 2100, in cm.

    Raises
    ------
    OSError
        If the download fails. The message says what to fetch, and where to put it.

    Examples
    --------
    >>> import bayes_lhd as bl
    >>> ensemble = bl.datasets.load_ismip6()  # doctest: +SKIP
    >>> ensemble["sea_level"].shape  # doctest: +SKIP
    (165, 86)
    """
    (path,) = fetch("ismip6", SOURCE, FILES, cache)
    table = pd.read_csv(path).query(f"Year >= {_FIRST_YEAR}")
    table = table.assign(model=table["Group"] + "_" + table["Model"], year=table["Year"].astype(int))
    curves = table.pivot(index=["model", "Exp"], columns="year", values="SLE (cm)").sort_index()
    runs = pd.DataFrame(
        [(model, exp, *_EXPERIMENTS[exp]) for model, exp in curves.index],
        columns=["model", "exp", "GCM", "scenario", "retreat", "gsat_2100"],
    )
    data = xr.Dataset(
        {name: ("run", column.tolist()) for name, column in runs.items()},
        {"run": runs.index.to_numpy(), "year": curves.columns.to_numpy()},
        {"source": _CREDIT},
    )
    data["gsat_2100"].attrs["units"] = "K"
    return data.assign(sea_level=(("run", "year"), curves.to_numpy(), {"units": "cm"}))
