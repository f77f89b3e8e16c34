"""A saved model, as an estimator again."""

from collections.abc import Mapping
from typing import Any

from .._runtime.files import PathLike
from ..storage.archive import Archive, open_archive
from ..storage.model_files import read_model
from .estimator import record_data_files
from .exact import ExactGP
from .lhdgp import LHDGP
from .multi_output import MultiOutputEmulator
from .spline import SplineEmulator

_MODELS = {model.__name__: model for model in (LHDGP, ExactGP, SplineEmulator, MultiOutputEmulator)}


def load_model(path: PathLike) -> Any:
    return model_in(open_archive(path), path, {})


def model_in(archive: Archive, path: PathLike, user_code: Mapping[str, Any]) -> Any:
    """`path` names the archive in errors."""
    saved = read_model(archive, path, user_code)
    try:
        model = _MODELS[saved.model](**saved.options)
    except TypeError as error:
        raise ValueError(f"{path} is damaged: {error}.") from None
    model._adopt(saved.state)  # noqa: SLF001  (this is the estimators' other constructor)
    record_data_files(model, saved.data_files)
    return model
