"""The PSUice Antarctic ensemble of Gilford, Ashe, DeConto, Kopp, Pollard & Rovere (2020)."""

import pickle
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from .._runtime.files import PathLike
from .downloads import fetch

SOURCE = "https://raw.githubusercontent.com/dgilford/gilford20_ligais/15fa924cd6311abf8d0db30f21a2a2a652dd7c9e/"
FILES = {
    "data/rcp85_data_sept18.pk1": "cb5a00fac01fe0e255053275fe25002e40ccc1bde52eb9db61a8711bef0ea5e1",
    "models/lig_model_traindata.pk1": "e7ae1e45ed3351a11cd126f809f3aa73cbbf0c4fa1859565d2dbe0e6e508d0aa",
}
_CREDIT = "Gilford, Ashe, DeConto, Kopp, Pollard & Rovere (2020), doi:10.1029/2019JF005418; MIT licence"


def load_psuice(cache: PathLike | None = None) -> xr.Dataset:
    """196 published runs of the Antarctic ice sheet under RCP8.5 and in the Last Interglacial.

    The PSUice ensemble of Gilford, Ashe, DeConto, Kopp, Pollard & Rovere (2020).

    Parameters
    ----------
    cache : str or path-like, optional
        The folder that the files are downloaded into, once; by default the user's cache folder. A copy in
        `$BAYES_LHD_DATA/psuice` is read instead, if there is one. The SHA-256 hash is checked either way.

    Returns
    -------
    xarray.Dataset
        The inputs `CREVLIQ` and `CLIFVMAX` (run); sea-level contributions in metres `total`, `eais` and
        `wais` (run × year, 1950 to 2500); and the Last Interglacial's, `lig` (run).

    Raises
    ------
    OSError
        If the download fails. The message says what to fetch, and where to put it.

    Examples
    --------
    >>> import bayes_lhd as bl
    >>> ensemble = bl.datasets.load_psuice()  # doctest: +SKIP
    >>> ensemble["total"].dims  # doctest: +SKIP
    ('run', 'year')
    """
    future, interglacial = map(_unpickle, fetch("psuice", SOURCE, FILES, cache))
    variables: dict[str, Any] = {}
    for name, key in (("total", "tais"), ("eais", "eais"), ("wais", "wais")):
        axes, (values,) = future[key].state["_data"].state[:2]
        runs, years = (axis.arguments[1]["data"] for axis in axes)
        # Single precision held four decimals; rounding restores them.
        variables[name] = (("run", "year"), values.astype(float).round(4), {"units": "m"})
    inputs = np.array([name.split("_")[1:] for name in runs], dtype=int)
    scaled_inputs = np.rint(interglacial["X_train"] * inputs.max(axis=0)).astype(int)
    lig = dict(zip(map(tuple, scaled_inputs), interglacial["Y_train"].ravel().round(4), strict=True))
    variables |= {"CREVLIQ": ("run", inputs[:, 0]), "CLIFVMAX": ("run", inputs[:, 1])}
    variables["lig"] = ("run", [lig[tuple(row)] for row in inputs], {"units": "m"})
    return xr.Dataset(variables, {"run": runs.astype(str), "year": years.astype(int)}, {"source": _CREDIT})


class _StandIn:
    """Keeps what a pickle says of an old pandas object, without running any of pandas."""

    def __init__(self, *arguments: Any) -> None:
        self.arguments = arguments

    def __setstate__(self, state: Any) -> None:
        self.state = state


class _Unpickler(pickle.Unpickler):
    allowed = {
        "builtins.slice": slice,
        "numpy.dtype": np.dtype,
        "numpy.ndarray": np.ndarray,
        "numpy.core.multiarray._reconstruct": np.empty(0).__reduce__()[0],
        "pandas.core.frame.DataFrame": _StandIn,
        "pandas.core.internals.BlockManager": _StandIn,
        "pandas.indexes.base.Index": _StandIn,
        "pandas.indexes.base._new_Index": _StandIn,
        "pandas.indexes.numeric.Float64Index": _StandIn,
    }

    def find_class(self, module: str, name: str) -> Any:
        if f"{module}.{name}" not in self.allowed:
            raise pickle.UnpicklingError(f"{module}.{name} has no place in the PSUice files.")
        return self.allowed[f"{module}.{name}"]


def _unpickle(path: Path) -> Any:
    with open(path, "rb") as stream:
        return _Unpickler(stream, encoding="latin1").load()
