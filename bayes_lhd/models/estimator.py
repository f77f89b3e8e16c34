"""What every model shares: its fitted state, saving, pickling and its display."""

import os
from collections.abc import Callable
from copy import copy
from dataclasses import fields
from inspect import signature
from typing import Any, Self, TypeVar

import numpy as np
from sklearn.base import BaseEstimator, clone
from sklearn.exceptions import NotFittedError

from .._runtime.checks import require_flag
from .._runtime.types import Array
from .._runtime.workers import Workers
from ..data.inputs import Inputs
from ..emulator.protocol import Emulator
from ..fitting.curve_options import CurveOptions
from ..fitting.options import ModelOptions, SubsampleOptions
from ..gp.settings import Settings
from ..storage.model_files import DataFiles, SavedModel, write_model
from ..storage.pickling import unpickled

Options = TypeVar("Options", ModelOptions, SubsampleOptions, CurveOptions)


def seeded_clone(model: Any, inputs: Inputs) -> Any:
    """An unfitted copy for a refit, which must give the same answer each time that it is asked."""
    fresh = clone(model)
    fresh.random_state = 0 if fresh.random_state is None else fresh.random_state
    fresh.categorical = list(inputs.categories) or None
    return fresh


def record_data_files(model: Any, files: DataFiles) -> None:
    """Until the next fit. They are saved with the model, for its report."""
    if files:
        vars(model)["_data_files"] = files


def data_files_of(model: Any) -> DataFiles:
    return vars(model).get("_data_files", [])


class Estimator(BaseEstimator):
    """Subclasses keep all that they learn in `_state`. Every other learned attribute is derived from it."""

    categorical: Any
    n_jobs: int | None
    progressbar: bool
    # The name in a saved file, which a user's subclass inherits.
    _saved_as: str
    _settings = Settings()

    def __sklearn_is_fitted__(self) -> bool:
        return "_state" in vars(self)

    def __emulator__(self) -> Emulator:
        raise NotImplementedError

    @property
    def _learned(self) -> Any:
        if not self.__sklearn_is_fitted__():
            raise NotFittedError(f"This {type(self).__name__} is not fitted yet. Call fit first.")
        return self._state

    def _learned_attributes(self, state: Any) -> dict[str, Any]:
        raise NotImplementedError

    def _adopt(self, state: Any) -> None:
        """Take on a fitted state, new or loaded."""
        learned = self._learned_attributes(state) | {"n_features_in_": len(state.inputs.names)}
        if state.inputs.named:
            learned["feature_names_in_"] = np.array(state.inputs.names, dtype=object)
        for name in vars(self).get("_derived", ()):
            self.__dict__.pop(name, None)
        self._state, self._derived = state, (*learned, "_cache", "_derived", "_data_files")
        self._cache: dict[Any, Any] = {}
        self.__dict__.update(learned)

    def _with_state(self, state: Any) -> Self:
        other = copy(self)
        Estimator._adopt(other, state)
        return other

    def _once(self, work: Callable[[Any], Any]) -> Any:
        """work(state), kept until the next fit."""
        state = self._learned
        if work not in self._cache:
            self._cache[work] = work(state)
        return self._cache[work]

    def _options(self, kind: type[Options]) -> Options:
        return kind(**{field.name: getattr(self, field.name) for field in fields(kind)})

    @property
    def _workers(self) -> Workers:
        return Workers(self.n_jobs, self.progressbar)

    def _checked_workers(self) -> Workers:
        require_flag("progressbar", self.progressbar)
        return self._workers

    def _points(self, X: Any) -> Array:
        return self._learned.inputs.check(X, type(self).__name__)

    def _saved_options(self) -> dict[str, Any]:
        return self.get_params(deep=False)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fitted model to one self-contained file, atomically. `bayes_lhd.load` opens it."""
        state = self._learned
        write_model(path, SavedModel(self._saved_as, self._saved_options(), state, data_files_of(self)))

    def __getstate__(self) -> dict[str, Any]:
        """The options and the state, which `storage.pickling` writes in the saved format."""
        derived = vars(self).get("_derived", ())
        return {name: value for name, value in super().__getstate__().items() if name not in derived}

    def __setstate__(self, state: dict[str, Any]) -> None:
        options = signature(type(self)).parameters.items()  # an earlier release's pickle lacks the later ones
        super().__setstate__({name: own.default for name, own in options if own.default is not own.empty} | state)
        if self.__sklearn_is_fitted__():
            self._adopt(unpickled(self._state))

    def _repr_html_inner(self) -> str:
        return self.summary()._repr_html_() if self.__sklearn_is_fitted__() else super()._repr_html_inner()

    def _repr_mimebundle_(self, **kwargs: Any) -> dict[str, str]:
        if not self.__sklearn_is_fitted__():
            return super()._repr_mimebundle_(**kwargs)
        summary = self.summary()
        return {"text/plain": repr(summary), "text/html": summary._repr_html_()}
