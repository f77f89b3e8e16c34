"""`load`."""

from collections.abc import Callable, Mapping
from typing import Any

from .._runtime.files import PathLike
from .._runtime.types import Array
from ..storage.model_files import read_model
from .estimator import record_data_files
from .exact import ExactGP
from .lhdgp import LHDGP
from .multi_output import MultiOutputEmulator
from .spline import SplineEmulator

_MODELS = {model.__name__: model for model in (LHDGP, ExactGP, SplineEmulator, MultiOutputEmulator)}


def load(
    path: PathLike,
    *,
    kernel: Callable[[Any], Any] | None = None,
    trend: Callable[[Array], Any] | None = None,
    priors: Mapping[str, Any] | None = None,
) -> Any:
    """Open a model written by `model.save`. No code in the file is run.

    A file holds no code either, so a model fitted with your own `kernel`, `trend` or `priors` needs them again.

    Parameters
    ----------
    path : str or path
        A file from this release or any earlier one.
    kernel, trend, priors : optional
        Those that the model was fitted with.

    Returns
    -------
    LHDGP, ExactGP, SplineEmulator or MultiOutputEmulator

    Examples
    --------
    >>> import bayes_lhd as bl
    >>> bl.LHDGP().fit(*bl.datasets.piston.sample(20, random_state=0)).save("piston.blhd")
    >>> bl.load("piston.blhd").n_features_in_
    7
    """
    code = {"kernel": kernel, "trend": trend, "priors": priors}
    saved = read_model(path, {name: value for name, value in code.items() if value is not None})
    try:
        model = _MODELS[saved.model](**saved.options)
    except TypeError as error:
        raise ValueError(f"{path} is damaged: {error}.") from None
    model._adopt(saved.state)  # noqa: SLF001  (this is the estimators' other constructor)
    record_data_files(model, saved.data_files)
    return model
