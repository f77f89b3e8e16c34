"""What every model shares: its fitted state, saving, and its display."""

import os
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError

from .._runtime.types import Array
from .._runtime.workers import Workers
from .inputs import Inputs


class Emulator(BaseEstimator):
    """Subclasses keep all that they learn in `_state`, and define `_inputs`, `predictive` and `summary`."""

    n_jobs: int | None
    progressbar: bool

    def __sklearn_is_fitted__(self) -> bool:
        return "_state" in vars(self)

    @property
    def _learned(self) -> Any:
        if not self.__sklearn_is_fitted__():
            raise NotFittedError(f"This {type(self).__name__} is not fitted yet. Call fit first.")
        return self._state

    @property
    def _inputs(self) -> Inputs:
        raise NotImplementedError

    def _adopt(self, state: Any) -> None:
        """Take on a fitted state, new or loaded, and set the learned attributes from it."""
        self._state = state
        self.n_features_in_ = len(self._inputs.names)
        self.__dict__.pop("feature_names_in_", None)
        if self._inputs.named:
            self.feature_names_in_ = np.array(self._inputs.names, dtype=object)

    @property
    def _workers(self) -> Workers:
        return Workers(self.n_jobs, self.progressbar)

    def _points(self, X: Any) -> Array:
        return self._inputs.check(X, type(self).__name__)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fitted model to one self-contained file, atomically. `bayes_lhd.load` opens it."""
        from .saving import save_model

        save_model(self, path)

    def _repr_html_inner(self) -> str:
        return self.summary()._repr_html_() if self.__sklearn_is_fitted__() else super()._repr_html_inner()

    def _repr_mimebundle_(self, **kwargs: Any) -> dict[str, str]:
        if not self.__sklearn_is_fitted__():
            return super()._repr_mimebundle_(**kwargs)
        summary = self.summary()
        return {"text/plain": repr(summary), "text/html": summary._repr_html_()}
