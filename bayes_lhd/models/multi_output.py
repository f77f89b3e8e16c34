"""The emulator of several named outputs, or of a map per run."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd

from .._runtime.checks import generator, require_count, require_noise_flag
from .._runtime.types import Array, Seed
from ..data.field_values import learn_fields
from ..data.groups import checked_groups
from ..data.labels import as_table, row_labels
from ..data.learning import learn_inputs
from ..data.privacy import kept_row_labels
from ..fitting.outputs import fit_outputs
from ..fitting.states.outputs import FittedOutputs
from ..predictive.distribution import Predictive
from ..predictive.patchwork import Patchwork
from ..subsampling.holdout import Holdout
from . import factor_report
from .outputs_view import OutputsView
from .several_outputs import SeveralOutputs, r_squared
from .summary import Summary


class MultiOutputEmulator(SeveralOutputs):
    """An emulator of several outputs per run: named values of any sizes, a map, or several of either.

    Up to 32 outputs, or 100 with names, each get the default `LHDGP`, and their errors are correlated as the held-out
    ones were. More are split into uncorrelated patterns with a GP for each, as `SplineEmulator` does with curves. That
    suits cells of one field; an output unlike the rest is then far less accurate than it would be alone.

    Results are labelled like the Y that was fitted, and are NaN in masked cells.

    Parameters
    ----------
    output_range : "auto", None, (floor, ceiling), or a dict of those
        As for `LHDGP`. Each named output or map has its own. A dict gives them by name, and the rest stay "auto".
    categorical, n_jobs, random_state, progressbar
        As for `LHDGP`.

    Attributes
    ----------
    outputs_ : pandas.Index
        The labels of the outputs, less any masked cells. `sobol` and `project` pick among them by `t`.
    """

    _saved_as = "MultiOutputEmulator"
    _pymc_model = staticmethod(factor_report.pymc_model)
    _log_likelihood = staticmethod(factor_report.log_likelihood)

    def __init__(
        self,
        *,
        output_range: str | tuple[float | None, float | None] | Mapping[Any, Any] | None = "auto",
        categorical: Sequence[int | str] | None = None,
        n_jobs: int | None = -1,
        random_state: Seed = None,
        progressbar: bool = True,
    ) -> None:
        self.output_range, self.categorical = output_range, categorical
        self.n_jobs, self.random_state, self.progressbar = n_jobs, random_state, progressbar

    def fit(self, X: Any, Y: Any, t: None = None, *, groups: Any = None) -> Self:
        """Fit to X (runs × inputs) and Y: an array with the runs first, a table, a dict by name, or xarray's.

        A cell that is NaN or masked in every run stays masked. Other NaN are gaps. `t` is there so that
        `fit(*read_ensemble(...))` works, and must be None. `groups` is as for `LHDGP`.
        """
        if t is not None:
            raise ValueError("These runs have times, so they are curves. Use SplineEmulator, or leave t out.")
        workers = self._checked_workers()
        inputs, matrix = learn_inputs(X, Y, self.categorical)
        fields, values = learn_fields(X, Y, len(matrix))
        labels, codes = kept_row_labels(X, len(matrix)), checked_groups(X, groups, len(matrix))
        option, settings, seed = self.output_range, self._settings, self.random_state
        self._adopt(fit_outputs(inputs, matrix, labels, fields, values, codes, option, settings, seed, workers))
        return self

    def __emulator__(self) -> OutputsView:
        return OutputsView(self, self._learned, self._workers, self._with_state)

    def _learned_attributes(self, state: FittedOutputs) -> dict[str, Any]:
        return {"outputs_": state.fields.labels}

    def _asked(self, X: Any) -> tuple[OutputsView, Array, Any]:
        """Also the points' own labels."""
        view = self.__emulator__()
        points, index = view.points(X), getattr(as_table(X), "index", None)
        return view, points, index if isinstance(index, pd.Index) else np.arange(len(points))

    def predict(self, X: Any, return_std: bool = False) -> Any:
        """The mean, with a row per point, and with `return_std` also the sd, noise included."""
        (view, points, runs), fields = self._asked(X), self._learned.fields
        found = view.predict(points, return_std=return_std)
        return tuple(fields.labelled(own, runs) for own in found) if return_std else fields.labelled(found, runs)

    def gradient(self, X: Any) -> Any:
        """The slope of `predict`, with a last axis for the inputs. A category's or an ignored input's is 0."""
        view, points, runs = self._asked(X)
        inputs = pd.Index(view.inputs.names, name="input")
        return self._learned.fields.labelled(view.gradient(points), runs, after=inputs)

    def predictive(self, X: Any, noise: bool = True) -> Predictive:
        """The predictive, shaped like `predict`'s result. A Dataset's cells lie end to end along one axis."""
        require_noise_flag(noise)
        view, points, _ = self._asked(X)
        return self._shaped(view.predictive(points, noise=noise), row_labels(X, len(points)))

    def _shaped(self, flat: Predictive, runs: Array) -> Predictive:
        fields = self._learned.fields
        kept, own = np.flatnonzero(fields.kept), fields.variables[0]
        pieces, places = (
            (flat.pieces, [kept[at] for at in flat.places]) if isinstance(flat, Patchwork) else ([flat], [kept])
        )
        if fields.kind == "dataset" or not own.dims:
            shape, dims, coords = fields.kept.shape, ["output"], {"output": fields.all_labels.to_flat_index()}
        else:
            shape, dims, coords = own.shape, own.dims, fields.coords
        return Patchwork(pieces, places, shape, [fields.run_dim, *dims], coords | {fields.run_dim: runs})

    def sample(self, X: Any, draws: int = 1, random_state: Seed = None, noise: bool = True) -> Any:
        """Draws that are joint over the points and the outputs, along a first axis. A table's come as a DataArray."""
        require_count("draws", draws)
        require_noise_flag(noise)
        view, points, runs = self._asked(X)
        found = view.draws(points, draws, generator(random_state), noise=noise)
        return self._learned.fields.labelled(found, runs, before="draw")

    def to_pytensor(self, x: Any, t: Any = None, *, noise: bool = True) -> tuple[Any, Any]:
        """As `LHDGP.to_pytensor`, with a last axis for `outputs_`, or for those that `t` names unless it is one."""
        from ..bayes.symbolic import mean_and_sd

        return mean_and_sd(self.__emulator__(), x, t, noise)

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """R² on test runs: the mean over named outputs or variables, each map's taken over all its cells."""
        (view, points, _), fields = self._asked(X), self._learned.fields
        owners = np.arange(len(fields.labels)) if fields.are_named_values else fields.owners
        return r_squared(X, view.observed(X, y), view.predict(points), owners, sample_weight)

    def loo(self, noise: bool = True) -> Predictive:
        """The predictive for each training run when it is left out whole, at the fitted parameters."""
        require_noise_flag(noise)
        runs = self._learned.run_labels
        return self._shaped(self.__emulator__().held_out(Holdout(np.arange(len(runs))), noise), runs)

    def summary(self) -> Summary:
        """A DataFrame of the estimates, with a row per output or pattern. Its `attrs` hold the choices made."""
        return factor_report.summarise_outputs(self._learned)

    def to_inference_data(self, X: Any = None, Y: Any = None, *, draws: int = 200, random_state: Seed = 0) -> Any:
        """The fit, and its predictions at X, for ArviZ. See `LHDGP.to_inference_data`."""
        from .export import outputs_inference_data

        return outputs_inference_data(self.__emulator__(), self._learned, X, Y, draws, generator(random_state))
