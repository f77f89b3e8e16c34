"""What every model shares: its fit, its fitted state, saving, pickling and its display."""

import os
from collections.abc import Callable, Mapping
from dataclasses import fields
from inspect import signature
from typing import Any, BinaryIO, Self, TypeVar

import numpy as np
from sklearn.base import BaseEstimator, clone
from sklearn.exceptions import NotFittedError

from .._runtime.checks import require_flag
from .._runtime.files import replacing
from .._runtime.types import Array, Seed
from .._runtime.workers import Workers
from ..data.outputs.layouts import Layout
from ..emulator.protocol import Emulator
from ..fitting.emulator import fit_emulator
from ..fitting.output_models.task import OutputModel
from ..fitting.states.emulator import FittedEmulator
from ..gp.settings import Settings
from ..storage.model_files import DataFiles, SavedModel, write_model
from ..storage.pickling import Pickled, unpickled
from .emulator import BasisEmulator

Options = TypeVar("Options")


def record_data_files(model: Any, files: DataFiles) -> None:
    """Until the next fit. They are saved with the model, for its report."""
    if files:
        vars(model)["_data_files"] = files


def data_files_of(model: Any) -> DataFiles:
    return vars(model).get("_data_files", [])


def write_estimator(stream: BinaryIO, model: "Estimator") -> None:
    write_model(stream, model._as_saved())  # noqa: SLF001  (for a file that holds several)


class Estimator(BaseEstimator):
    """All that a fit learns is in `_state`, and every other learned attribute is derived from it."""

    categorical: Any
    n_jobs: int | None
    random_state: Seed
    progressbar: bool
    # The name in a saved file, which a user's subclass inherits.
    _saved_as: str
    _settings = Settings()

    def _fit(
        self,
        X: Any,
        Y: Any,
        read_layout: Callable[[Any, Any, Array], tuple[Layout, Array]],
        model: OutputModel,
        *,
        groups: Any = None,
        noise: Any = None,
        failed: Any = None,
    ) -> Self:
        require_flag("progressbar", self.progressbar)
        state = fit_emulator(
            X,
            Y,
            read_layout=read_layout,
            model=model,
            groups=groups,
            noise=noise,
            failed=failed,
            fidelity=getattr(self, "fidelity", None),
            output_range=getattr(self, "output_range", None),
            categorical=self.categorical,
            settings=self._settings,
            random_state=self.random_state,
            workers=Workers(self.n_jobs, self.progressbar),
        )
        self._adopt(state)
        return self

    def _options(self, kind: Callable[..., Options]) -> Options:
        """A dataclass of some of the constructor's options, which checks them."""
        return kind(**{field.name: getattr(self, field.name) for field in fields(kind)})  # type: ignore[arg-type]

    def __sklearn_is_fitted__(self) -> bool:
        return "_state" in vars(self)

    @property
    def _learned(self) -> FittedEmulator:
        if not self.__sklearn_is_fitted__():
            raise NotFittedError(f"This {type(self).__name__} is not fitted yet. Call fit first.")
        return self._state

    def _learned_attributes(self, state: FittedEmulator) -> dict[str, Any]:
        raise NotImplementedError

    def _adopt(self, state: FittedEmulator) -> None:
        """Take on a fitted state, new or loaded."""
        learned = self._learned_attributes(state) | {"n_features_in_": len(state.inputs.names)}
        if state.inputs.named:
            learned["feature_names_in_"] = np.array(state.inputs.names, dtype=object)
        for name in vars(self).get("_derived", ()):
            self.__dict__.pop(name, None)
        self._state, self._derived = state, (*learned, "_cache", "_derived", "_data_files")
        self._cache: dict[Any, Any] = {}
        self.__dict__.update(learned)

    def _once(self, work: Callable[[Any], Any], argument: Any) -> Any:
        """work(argument), kept until the next fit."""
        if work not in self._cache:
            self._cache[work] = work(argument)
        return self._cache[work]

    def _emulator_of(self, state: FittedEmulator, takes_codes: bool = False) -> BasisEmulator:
        return BasisEmulator(
            state=state,
            workers=Workers(self.n_jobs, self.progressbar),
            model_name=type(self).__name__,
            unfitted=self._unfitted,
            takes_codes=takes_codes,
        )

    @property
    def _emulator(self) -> BasisEmulator:
        """For points as the user gives them."""
        return self._emulator_of(self._learned)

    def __emulator__(self) -> Emulator:
        return self._emulator_of(self._learned, takes_codes=True)

    def _unfitted(self) -> Self:
        """A copy for a refit, which must give the same answer each time that it is asked."""
        fresh, inputs = clone(self), self._learned.inputs
        fresh.random_state = 0 if fresh.random_state is None else fresh.random_state
        fresh.categorical = [j for j in inputs.categories if j not in (*inputs.series, inputs.fidelity)] or None
        return fresh

    def failure_probability(self, X: Any) -> Array:
        """The chance that a run would fail, at each point. The fit must have been given `failed`.

        Parameters
        ----------
        X : array or table of shape (n_points, n_inputs)

        Returns
        -------
        ndarray of shape (n_points,)

        Notes
        -----
        It is learned from up to 5,000 runs, and stays level beyond their range.

        Examples
        --------
        >>> import bayes_lhd as bl
        >>> X, y = bl.datasets.piston.sample(40, random_state=0)
        >>> gp = bl.LHDGP(random_state=0).fit(X, y, failed=X[:, 0] > 52)
        >>> light, heavy = gp.failure_probability(X[[X[:, 0].argmin(), X[:, 0].argmax()]])
        >>> bool(light < 0.5 < heavy)
        True
        """
        return self._emulator.failure_probability(X)

    def _saved_options(self) -> dict[str, Any]:
        options = self.get_params(deep=False)
        if isinstance(options.get("fidelity"), Mapping) and (column := self._learned.inputs.fidelity) is not None:
            inputs = self._learned.inputs  # the format's keys are text, and an input without a name has one too
            options["fidelity"] = {inputs.names[column]: inputs.levels[column][0]}
        return options

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fitted model to one self-contained file, atomically. `bayes_lhd.load` opens it.

        Parameters
        ----------
        path : str or path
            By custom it ends in ".blhd". The file holds the training runs.

        Notes
        -----
        Text that the fit has no use for is not saved. An id column keeps only its name, as does a column of paths or
        addresses that is constant or relabels another. Runs that are labelled by paths keep their positions, and groups
        keep none of their labels' text. A category that the fit uses keeps its labels.

        Examples
        --------
        >>> import bayes_lhd as bl
        >>> bl.LHDGP().fit(*bl.datasets.piston.sample(20, random_state=0)).save("piston.blhd")
        """
        saved = self._as_saved()
        with replacing(path) as stream:
            write_model(stream, saved)

    def _as_saved(self) -> SavedModel:
        state = self._learned
        return SavedModel(self._saved_as, self._saved_options(), state, data_files_of(self))

    def __getstate__(self) -> dict[str, Any]:
        """The options, and the state in the saved format."""
        derived = vars(self).get("_derived", ())
        kept = {name: value for name, value in super().__getstate__().items() if name not in derived}
        return kept | ({"_state": Pickled(self._state)} if self.__sklearn_is_fitted__() else {})

    def __setstate__(self, state: dict[str, Any]) -> None:
        options = signature(type(self)).parameters.values()  # an earlier release's pickle lacks the later ones
        defaults = {option.name: option.default for option in options if option.default is not option.empty}
        super().__setstate__(defaults | state)
        if self.__sklearn_is_fitted__():
            self._adopt(unpickled(self._state))

    def _repr_html_inner(self) -> str:
        return self.summary()._repr_html_() if self.__sklearn_is_fitted__() else super()._repr_html_inner()

    def _repr_mimebundle_(self, **kwargs: Any) -> dict[str, str]:
        if not self.__sklearn_is_fitted__():
            return super()._repr_mimebundle_(**kwargs)
        summary = self.summary()
        return {"text/plain": repr(summary), "text/html": summary._repr_html_()}
