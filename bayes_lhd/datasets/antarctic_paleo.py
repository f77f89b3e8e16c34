"""The Antarctic ensemble of DeConto & Pollard (2016), as Edwards et al. (2019) published it."""

import pandas as pd
import xarray as xr

from .._runtime.files import PathLike
from .downloads import fetch

SOURCE = "https://raw.githubusercontent.com/tamsinedwards/revisitmici/90ca816b0e32c25b6f3c422e5b79bf726e5ea060/"
FILES = {
    "inst/extdata/DeConto_and_Pollard_2016.csv": "e35a4c31979e18db328eb0379b278995ff993cef6b9a3757b6229af122e832d1"
}
_CREDIT = "Runs by DeConto & Pollard (2016), from Edwards et al. (2019), github.com/tamsinedwards/revisitmici; CC0"
_INPUTS = ("OCFAC", "CREVLIQ", "VCLIF", "BIAS")


def load_antarctic_paleo(cache: PathLike | None = None) -> xr.Dataset:
    """128 published runs of the Antarctic ice sheet in two past warm periods, at present, and in 2100.

    The ensemble of DeConto & Pollard (2016), as Edwards et al. (2019) published it.

    Parameters
    ----------
    cache : str or path-like, optional
        The folder that the file is downloaded into, once; by default the user's cache folder. A copy in
        `$BAYES_LHD_DATA/antarctic_paleo` is read instead, if there is one. The SHA-256 hash is checked either way.

    Returns
    -------
    xarray.Dataset
        By run: the inputs `OCFAC`, `CREVLIQ`, `VCLIF` and `BIAS`; and sea-level contributions in metres `LIG`, `PLIO`,
        `RCP45_pres`, `RCP26_2100`, `RCP45_2100` and `RCP85_2100`. The first two do not depend on `BIAS`.

    Raises
    ------
    OSError
        If the download fails. The message says what to fetch, and where to put it.

    Examples
    --------
    >>> import bayes_lhd as bl
    >>> ensemble = bl.datasets.load_antarctic_paleo()  # doctest: +SKIP
    >>> ensemble["LIG"].shape  # doctest: +SKIP
    (128,)
    """
    (path,) = fetch("antarctic_paleo", SOURCE, FILES, cache)
    table = pd.read_csv(path, index_col=0, skipinitialspace=True)
    variables = {
        name: ("run", column.to_numpy(dtype=float), {} if name in _INPUTS else {"units": "m"})
        for name, column in table.items()
    }
    return xr.Dataset(variables, {"run": table.index.to_numpy()}, {"source": _CREDIT})
