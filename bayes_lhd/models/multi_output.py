"""The emulator of several named outputs, or of a map per run."""

from collections.abc import Mapping, Sequence
from typing import Any, Self, cast

import numpy as np
import pandas as pd

from .._runtime.checks import generator
from .._runtime.types import Array, Seed
from ..data.labels import as_table, row_labels
from ..data.outputs.fields import Fields
from ..data.outputs.layouts import FieldLayout
from ..data.series_inputs import as_inputs
from ..fitting.output_models.fields import FieldModel
from ..fitting.states.emulator import FittedEmulator
from ..predictive.distribution import Predictive
from ..predictive.patchwork import Patchwork
from ..subsampling.holdout import Holdout
from .several_outputs import SeveralOutputs, r_squared


class MultiOutputEmulator(SeveralOutputs):
    """An emulator of several outputs per run: named values of any sizes, a map, or several of either.

    Up to 32 outputs, or 100 with names, each get the default `LHDGP`, and their errors are correlated as the held-out
    ones were. More are split into uncorrelated patterns with a GP for each, as `SplineEmulator` does with curves. That
    suits cells of one field; an output unlike the rest is then far less accurate than it would be alone.

    Results are labelled like the Y that was fitted, and are NaN in masked cells.

    Parameters
    ----------
    output_range : "auto", None, (floor, ceiling), or a dict of those, default "auto"
        As for `LHDGP`. Each named output or map has its own. A dict gives them by name, and the rest stay "auto".
    fidelity, categorical, n_jobs, random_state, progressbar
        As for `LHDGP`.

    Attributes
    ----------
    outputs_ : pandas.Index
        The labels of the outputs, less any masked cells. `sobol` and `project` pick among them by `t`.
    model : pm.Model
        Built on first use. It nests each GP's first member, as `factor0::` and so on. Its priors are flat, so it is
        for maximising. To sample, use `proper_model`.
    map_point : dict
        The estimates as a point of `model`.
    log_likelihood : float
        Of `model` at `map_point`.

    Notes
    -----
    In xarray the runs may lie along any dimension: the one named like X's index, or `run`, `member` or the like, or the
    only one of that length. `predictive` returns arrays in Y's shape, which `to_xarray` labels.

    There are up to 24 patterns, in which each variable counts equally. A single cell's coverage can be far from the
    average, and a cell that all the runs agree on is predicted with no uncertainty. Under series inputs, up to 32
    curves are each causal, with errors that are independent of one another; maps over time are refused.

    Examples
    --------
    >>> import bayes_lhd as bl
    >>> X, y = bl.datasets.piston.sample(20, random_state=0)
    >>> bl.MultiOutputEmulator().fit(X, {"period": y, "frequency": 1 / y}).outputs_.tolist()
    ['period', 'frequency']
    """

    _saved_as = "MultiOutputEmulator"

    def __init__(
        self,
        *,
        output_range: str | tuple[float | None, float | None] | Mapping[Any, Any] | None = "auto",
        fidelity: Mapping[int | str, Any] | None = None,
        categorical: Sequence[int | str] | None = None,
        n_jobs: int | None = -1,
        random_state: Seed = None,
        progressbar: bool = True,
    ) -> None:
        self.output_range, self.categorical = output_range, categorical
        self.fidelity, self.n_jobs, self.random_state, self.progressbar = fidelity, n_jobs, random_state, progressbar

    def fit(self, X: Any, Y: Any, t: None = None, *, groups: Any = None, noise: Any = None, failed: Any = None) -> Self:
        """Fit the emulator to the runs.

        Parameters
        ----------
        X : array or table of shape (n_runs, n_inputs)
            With series among the inputs, a dict in which each is a DataFrame of runs × times; or a Dataset.
        Y : array of shape (n_runs, ...), table, dict by name, DataArray or Dataset
            A cell that is NaN or masked in every run stays masked. Other NaN are gaps.
        t : None
            It is there so that `fit(*read_ensemble(...))` works.
        groups : labels of shape (n_runs,), optional
            As for `LHDGP.fit`.
        noise : float, array of shape (n_runs,), or laid out as Y, optional
            As for `LHDGP.fit`. A dict by output or variable may give one variance, or one for each run. The noise is
            independent between outputs.
        failed : bool array of shape (n_runs,), optional
            As for `LHDGP.fit`.

        Returns
        -------
        self

        Examples
        --------
        >>> import bayes_lhd as bl
        >>> X, y = bl.datasets.piston.sample(20, random_state=0)
        >>> Y = {"period": y, "frequency": 1 / y}
        >>> model = bl.MultiOutputEmulator().fit(X, Y, noise={"period": 1e-6, "frequency": 1e-4})
        """
        if t is not None:
            raise ValueError("These runs have times, so they are curves. Use SplineEmulator, or leave t out.")
        return self._fit(X, Y, FieldLayout.read, FieldModel(), groups=groups, noise=noise, failed=failed)

    def _learned_attributes(self, state: FittedEmulator) -> dict[str, Any]:
        return {"outputs_": cast(FieldLayout, state.layout).fields.labels}

    @property
    def _fields(self) -> Fields:
        return cast(FieldLayout, self._learned.layout).fields

    def _labelled(self, X: Any, values: Array, **axes: Any) -> Any:
        index = getattr(as_table(as_inputs(X)), "index", None)
        return self._fields.labelled(
            values, index if isinstance(index, pd.Index) else np.arange(values.shape["before" in axes]), **axes
        )

    def _shaped(self, flat: Predictive, runs: Array) -> Predictive:
        fields = self._fields
        kept, variable = np.flatnonzero(fields.kept), fields.variables[0]
        pieces, places = (
            (flat.pieces, [kept[at] for at in flat.places]) if isinstance(flat, Patchwork) else ([flat], [kept])
        )
        if fields.kind == "dataset" or not variable.dims:
            shape, dims, coords = fields.kept.shape, ["output"], {"output": fields.all_labels.to_flat_index()}
        else:
            shape, dims, coords = variable.shape, variable.dims, fields.coords
        return Patchwork(pieces, places, shape, [fields.run_dim, *dims], coords | {fields.run_dim: runs})

    def predict(self, X: Any, return_std: bool = False) -> Any:
        """The mean of every output at each point.

        Parameters
        ----------
        X : array or table of shape (n_points, n_inputs)
        return_std : bool, default False

        Returns
        -------
        mean : labelled like Y, of shape (n_points, ...)
        sd : the same
            With `return_std`. It is that of a new run, noise included.

        Examples
        --------
        >>> import bayes_lhd as bl
        >>> X, y = bl.datasets.piston.sample(20, random_state=0)
        >>> Y = {"period": y, "frequency": 1 / y}
        >>> model = bl.MultiOutputEmulator().fit(X, Y)
        >>> model.predict(X[:3]).columns.tolist()
        ['period', 'frequency']
        """
        result = self._emulator.predict(X, return_std=return_std)
        return tuple(self._labelled(X, part) for part in result) if return_std else self._labelled(X, result)

    def gradient(self, X: Any) -> Any:
        """The gradient of `predict` by the inputs.

        Parameters
        ----------
        X : array or table of shape (n_points, n_inputs)

        Returns
        -------
        labelled like Y, of shape (n_points, ..., n_inputs)
            A table's comes as a DataArray. A category's or an ignored input's is 0.

        Examples
        --------
        >>> import bayes_lhd as bl
        >>> X, y = bl.datasets.piston.sample(20, random_state=0)
        >>> Y = {"period": y, "frequency": 1 / y}
        >>> model = bl.MultiOutputEmulator().fit(X, Y)
        >>> model.gradient(X[:3]).shape
        (3, 2, 7)
        """
        emulator = self._emulator
        return self._labelled(X, emulator.gradient(X), after=pd.Index(emulator.inputs.names, name="input"))

    def predictive(self, X: Any, noise: bool = True) -> Predictive:
        """The predictive distribution of every output at each point.

        Parameters
        ----------
        X : array or table of shape (n_points, n_inputs)
        noise : bool, default True
            Whether to describe a new run, or the underlying function.

        Returns
        -------
        Predictive
            Shaped like the result of `predict`. A Dataset's cells lie end to end along one axis.

        Examples
        --------
        >>> import bayes_lhd as bl
        >>> X, y = bl.datasets.piston.sample(20, random_state=0)
        >>> Y = {"period": y, "frequency": 1 / y}
        >>> model = bl.MultiOutputEmulator().fit(X, Y)
        >>> model.predictive(X[:3]).shape
        (3, 2)
        """
        flat = self._emulator.predictive(X, noise=noise)
        return self._shaped(flat, row_labels(as_inputs(X), flat.shape[0]))

    def sample(self, X: Any, draws: int = 1, random_state: Seed = None, noise: bool = True) -> Any:
        """Draws that are joint over the points and the outputs.

        Parameters
        ----------
        X : array or table of shape (n_points, n_inputs)
        draws : int, default 1
        random_state : int or Generator, optional
        noise : bool, default True
            Whether to describe a new run, or the underlying function.

        Returns
        -------
        labelled like Y, of shape (draws, n_points, ...)
            A table's come as a DataArray.

        Examples
        --------
        >>> import bayes_lhd as bl
        >>> X, y = bl.datasets.piston.sample(20, random_state=0)
        >>> Y = {"period": y, "frequency": 1 / y}
        >>> model = bl.MultiOutputEmulator().fit(X, Y)
        >>> model.sample(X[:3], draws=100).dims
        ('draw', 'run', 'output')
        """
        return self._labelled(X, self._emulator.draws(X, draws, generator(random_state), noise=noise), before="draw")

    def to_pytensor(self, x: Any, t: Any = None, *, noise: bool = True) -> tuple[Any, Any]:
        """The mean and the sd of `predict` as PyTensor variables with gradients, for use in a PyMC model.

        Parameters
        ----------
        x : vector, matrix, list or dict
            As for `LHDGP.to_pytensor`.
        t : label or list of labels, optional
            The outputs to give; all of `outputs_` by default.
        noise : bool, default True
            Whether to describe a new run, or the underlying function.

        Returns
        -------
        mean, sd : TensorVariable
            As for `LHDGP.to_pytensor`, with a last axis for the outputs unless `t` is a single one.

        Examples
        --------
        >>> import bayes_lhd as bl
        >>> X, y = bl.datasets.piston.sample(20, random_state=0)
        >>> Y = {"period": y, "frequency": 1 / y}
        >>> model = bl.MultiOutputEmulator().fit(X, Y)
        >>> import pytensor.tensor as pt
        >>> mean, sd = model.to_pytensor(pt.vector("x"), t="period")
        >>> mean.ndim
        0
        """
        from ..bayes.symbolic import mean_and_sd

        return mean_and_sd(self.__emulator__(), x, t, noise)

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """R² on test runs: the mean over named outputs or variables, each map's taken over all its cells.

        Parameters
        ----------
        X : array or table of shape (n_runs, n_inputs)
        y : laid out as the Y that was fitted
            Gaps are skipped.
        sample_weight : array of shape (n_runs,), optional

        Returns
        -------
        float

        Examples
        --------
        >>> import bayes_lhd as bl
        >>> X, y = bl.datasets.piston.sample(20, random_state=0)
        >>> Y = {"period": y, "frequency": 1 / y}
        >>> model = bl.MultiOutputEmulator().fit(X, Y)
        >>> X_new, y_new = bl.datasets.piston.sample(50, random_state=1)
        >>> model.score(X_new, {"period": y_new, "frequency": 1 / y_new}) > 0
        True
        """
        emulator, fields = self._emulator, self._fields
        owners = np.arange(len(fields.labels)) if fields.are_named_values else fields.owners
        return r_squared(X, emulator.observed(X, y), emulator.predict(X), owners, sample_weight)

    def loo(self, noise: bool = True) -> Predictive:
        """The predictive for each training run when it is left out whole, at the fitted parameters.

        Parameters
        ----------
        noise : bool, default True
            Whether to describe a new run, or the underlying function.

        Returns
        -------
        Predictive
            Of shape (n_runs, ...), as from `predictive`.

        Examples
        --------
        >>> import bayes_lhd as bl
        >>> X, y = bl.datasets.piston.sample(20, random_state=0)
        >>> Y = {"period": y, "frequency": 1 / y}
        >>> model = bl.MultiOutputEmulator().fit(X, Y)
        >>> model.loo().shape
        (20, 2)
        """
        runs = self._learned.runs
        return self._shaped(self._emulator.held_out(Holdout(np.arange(len(runs))), noise), runs.labels)

    def to_inference_data(self, X: Any = None, Y: Any = None, *, draws: int = 200, random_state: Seed = 0) -> Any:
        """The fit, and its predictions at X, for ArviZ.

        Parameters
        ----------
        X : array or table of shape (n_points, n_inputs), optional
        Y : laid out as the Y that was fitted, optional
        draws : int, default 200
        random_state : int or Generator, default 0

        Returns
        -------
        InferenceData, or a DataTree under ArviZ 1
            As for `LHDGP.to_inference_data`. The values lie along one `point` axis, with `run` and `output`
            coordinates.

        Examples
        --------
        >>> import bayes_lhd as bl
        >>> X, y = bl.datasets.piston.sample(20, random_state=0)
        >>> Y = {"period": y, "frequency": 1 / y}
        >>> model = bl.MultiOutputEmulator().fit(X, Y)
        >>> model.to_inference_data(X[:3])["posterior_predictive"].sizes["point"]
        6
        """
        from .reports.export import inference_data

        return inference_data(self._emulator, X, Y, None, draws=draws, rng=generator(random_state))
