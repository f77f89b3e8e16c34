"""Named values and maps: the default GP for each of a few outputs, or for each factor of many."""

import numpy as np

from ..._runtime.checks import generator
from ..._runtime.memory import require_memory
from ..._runtime.types import Array
from ..._runtime.workers import one_blas_thread
from ...data.outputs.field_values import varies
from ...data.outputs.fields import Fields
from ...data.outputs.layouts import FieldLayout
from ...outputs.bases import Cells
from ...outputs.gaps import filled_from_patterns
from ..options import ModelOptions, SubsampleOptions
from .causal import fit_several_causal
from .factors import FactorFitter
from .filtered import as_matrix, curves_of
from .separate import SeparateGPs
from .task import OutputFit, OutputModel, Task

_DEFAULT = ModelOptions(kernel="auto", trend="linear", warp_inputs="auto", warp_output="auto")
# How little an output with a small sd may count in the factors, beside one with a large sd.
_LEAST_SHARE = 0.03
_COPIES = 5


class FieldModel(OutputModel):
    def fit(self, task: Task) -> OutputFit:
        if task.forcings and (curves := curves_of(task)):
            return fit_several_causal(task, curves, generator(task.random_state or 0))
        task = as_matrix(task)
        layout, Y = task.layout, task.runs.Y
        assert isinstance(layout, FieldLayout)
        require_memory(
            _COPIES * Y.size, f"A fit to {len(Y):,} runs of {Y.shape[1]:,} cells", "Coarsen or mask the map."
        )
        if layout.are_fitted_apart:
            return SeparateGPs(_DEFAULT, SubsampleOptions()).fit(task)
        rng, places = generator(task.random_state or 0), np.arange(Y.shape[1], dtype=float)
        with one_blas_thread():
            weights, units = _weights(layout.fields, Y)
            fitter = FactorFitter(task=task, basis=Cells(Y.shape[1]), t=places, weights=weights, rng=rng)
            return fitter.fit(task.runs, filled_from_patterns(Y, weights), units)


def _weights(fields: Fields, Y: Array) -> tuple[Array, Array]:
    """Each variable counts as much as any other. Also, for each output, its variable's large sd.

    Within one, an output counts by its sd, as a time does; but by a limited factor, since its units may be its own.
    """
    sds = np.concatenate([np.nanstd(block, axis=0) for block in np.array_split(Y, 8, axis=1)])
    weights, units, varying = np.ones(len(sds)), np.ones(len(sds)), varies(Y)
    for cells in ((fields.owners == number) & varying for number in range(len(fields.variables))):
        if cells.any():
            units[cells] = np.quantile(sds[cells], 0.99)
            shares = np.clip(sds[cells] / units[cells], _LEAST_SHARE, 1)
            weights[cells] = shares / shares.sum() / np.square(sds[cells])
    return weights, units
