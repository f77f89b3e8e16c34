"""`load`, for a model or a calibration."""

from collections.abc import Callable, Mapping
from typing import Any

from .._runtime.files import PathLike
from .._runtime.types import Array
from ..models.loading import model_in
from ..storage.archive import open_archive


def load(
    path: PathLike,
    *,
    kernel: Callable[[Any], Any] | None = None,
    trend: Callable[[Array], Any] | None = None,
    priors: Mapping[str, Any] | None = None,
) -> Any:
    """Open a model or a calibration, as its `save` wrote it. No code in the file is run.

    A file holds no code either, so a model fitted with your own `kernel`, `trend` or `priors` needs them again.

    Parameters
    ----------
    path : str or path
        A file from this release or any earlier one.
    kernel, trend, priors : optional
        Those that the model was fitted with.

    Returns
    -------
    LHDGP, ExactGP, SplineEmulator, MultiOutputEmulator or Calibration

    Examples
    --------
    >>> import bayes_lhd as bl
    >>> bl.LHDGP().fit(*bl.datasets.piston.sample(20, random_state=0)).save("piston.blhd")
    >>> bl.load("piston.blhd").n_features_in_
    7
    """
    code = {"kernel": kernel, "trend": trend, "priors": priors}
    archive, code = open_archive(path), {name: value for name, value in code.items() if value is not None}
    if not archive.holds_calibration:
        return model_in(archive, path, code)
    from ..calibration import Calibration
    from ..calibration.saving import read_calibration

    return Calibration(*read_calibration(archive, path, code))
