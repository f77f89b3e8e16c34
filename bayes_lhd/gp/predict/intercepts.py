"""Conditioning on runs that come in sets, each of which has a random intercept."""

from dataclasses import dataclass, field, replace

import numpy as np

from ..._runtime.types import Array
from ..._runtime.workers import Workers
from ...subsampling.holdout import Holdout
from .dense import DenseConditioner
from .kriging import Kriging
from .moments import Moments


@dataclass(frozen=True)
class WithIntercepts(DenseConditioner):
    """Runs with one of the `labels` share an intercept of this `variance`. Moments leave out a new point's own."""

    labels: Array = field(default_factory=lambda: np.empty(0, dtype=int))
    variance: float = 0.0

    def _factorise(self, component: int) -> Kriging:
        """The intercepts are further trend terms, which are 0 at every new point."""
        data, parameters = self.runs.scaled(slice(None)), self.components[component]
        assert parameters.trend_variance is not None
        indicators = (self.labels[:, None] == np.unique(self.labels)) * np.sqrt(
            self.variance / parameters.trend_variance
        )
        joint = Kriging.on(self._kernel_of(component), parameters, data._replace(F=np.hstack([data.F, indicators])))
        terms = slice(data.F.shape[1])
        parameters = replace(joint.parameters, beta=joint.parameters.beta[terms])
        return replace(joint, parameters=parameters, data=data, trend_root=joint.trend_root[terms])

    def held_out(self, holdout: Holdout, workers: Workers) -> Moments:
        moments = super().held_out(holdout, workers)
        return replace(moments, latent=np.maximum(moments.latent - self.variance, 1e-6 * moments.latent))
