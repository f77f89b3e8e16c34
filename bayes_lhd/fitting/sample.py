"""Maximum likelihood on one subsample, by the profile engine."""

from dataclasses import replace

import numpy as np

from .._runtime.types import Array
from ..gp.estimate.mle import Estimate, maximise
from ..gp.estimate.penalties import Penalty, penalise
from ..gp.model.kernels import Kernel
from ..gp.model.parameters import Parameters, Specification
from ..gp.model.runs import Runs

_PILOT_TOLERANCE = 0.3


class Sample:
    """One subsample's arrays, which are all that a worker needs."""

    def __init__(self, runs: Runs, rows: Array) -> None:
        data = runs.scaled(rows)
        self.usable = runs.usable_terms(data.F)
        self.data, self.y_scale = data.with_terms(self.usable), runs.space.y_scale
        self.log_stretch = np.log(runs.space.stretch(runs.y[rows])).sum()

    def __len__(self) -> int:
        return len(self.data.y)

    def fit(self, kernel: Kernel, spec: Specification, warm: list[Parameters], penalty: Penalty | None) -> Estimate:
        """The log-likelihood comes back in the user's units."""
        found = maximise(kernel, self.data, spec, warm)
        if penalty is not None:
            found = penalise(kernel, self.data, spec, found, penalty)
        freedom = len(self) - spec.reml * self.usable.sum()
        return replace(
            self._with_all_terms(found),
            log_likelihood=float(found.log_likelihood - freedom * np.log(self.y_scale) + self.log_stretch),
        )

    def pilot(self, kernel: Kernel, spec: Specification) -> Estimate:
        return self._with_all_terms(maximise(kernel, self.data, spec, (), _PILOT_TOLERANCE))

    def _with_all_terms(self, found: Estimate) -> Estimate:
        return replace(found, parameters=found.parameters.over_all_terms(self.usable))
