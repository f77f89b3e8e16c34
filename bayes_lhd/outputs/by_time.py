"""The GP of one time of a curve whose inputs include series: members from nearby times, given the runs at this one."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._runtime.types import Array
from ..data.ensemble import SAME_VARIANCE, Ensemble
from ..gp.model.noise import Noise
from ..gp.model.runs import Runs
from ..gp.predict.dense import DenseConditioner
from ..gp.predict.intercepts import WithIntercepts
from ..gp.predict.transforms import GroupOffset
from .forcing import Forcing, run_coordinates
from .output_gp import OutputGP

# Where all the runs agree, the sd is this share of their largest value.
_AGREED = 1e-12


def interpolated(times: Array, values: Array, t: float) -> Array:
    """Along the last axis. At one of the `times`, a gap beside it does not count."""
    position = float(np.interp(t, times, np.arange(len(times))))
    before, share = int(position), position % 1
    return values[..., before] * (1 - share) + values[..., before + 1] * share if share else values[..., before]


@dataclass(frozen=True)
class GPsByTime:
    """The `runs` have values at the times `t`. Each of the `anchors` has members that were fitted at one of the
    `anchor_times`, and all have one space of inputs. Runs with one of the `trials` labels share an intercept.
    """

    runs: Ensemble
    t: Array
    forcings: Sequence[Forcing]
    anchors: Sequence[OutputGP]
    anchor_times: Array
    trials: Array | None

    def seen(self, t: float) -> Array:
        return np.flatnonzero(~np.isnan(interpolated(self.t, self.runs.Y, t)))

    def offset_variance(self, t: float) -> float:
        """A new group's, in scaled units."""
        steps = (anchor.posterior.calibration for anchor in self.anchors)
        variances = [sum(step.variance for step in some if isinstance(step, GroupOffset)) for some in steps]
        return float(np.interp(t, self.anchor_times, variances))

    def interpolation_variance(self, t: float) -> float:
        """Between two times the runs' values are interpolated. As for a random walk, that misses up to half of what it
        does across two steps. With no third time, a tenth of the change is in doubt.
        """
        position, Y = float(np.interp(t, self.t, np.arange(len(self.t)))), self.runs.Y
        if not (share := position % 1):
            return 0.0
        middles = [k for k in (int(position), int(position) + 1) if 0 < k < len(self.t) - 1]
        misses = [Y[:, k] - interpolated(self.t[[k - 1, k + 1]], Y[:, [k - 1, k + 1]], self.t[k]) for k in middles]
        squares = np.ma.masked_invalid(np.square(misses or [np.diff(Y) / 10]))
        return 2 * share * (1 - share) * float(np.ma.filled(squares.mean(), 0))

    def _runs(self, t: float, seen: Array) -> tuple[Runs, float | None]:
        """With the nugget, where the noise is known."""
        y, X = interpolated(self.t, self.runs.Y, t)[seen], run_coordinates(self.forcings, self.runs.X, t)[seen]
        space = self.anchors[0].posterior.runs.space.with_output(y, None)
        if np.ptp(y) == 0:
            space = replace(space, y_scale=_AGREED * float(np.nanmax(np.abs(self.runs.Y))) or _AGREED)
        if self.runs.noise is None:
            return Runs(X, y, space), None
        variances = interpolated(self.t, self.runs.noise, t)[seen]
        mean, shared = float(variances.mean()), np.ptp(variances) <= SAME_VARIANCE * variances.max()
        return Runs(X, y, space, None if shared else Noise(variances / mean)), mean / space.y_scale**2

    def conditioner(self, t: float) -> DenseConditioner:
        """Between two anchors, the later one's members take over one by one."""
        seen, count = self.seen(t), len(self.anchors[0].posterior.conditioner.components)
        runs, nugget = self._runs(t, seen)
        position = np.interp(t, self.anchor_times, np.arange(len(self.anchors)))
        kernels, components, fitted_to = [], [], []
        for member in range(count):
            anchor = self.anchors[int(position + (member + 0.5) / count)]
            fitted = anchor.posterior.conditioner
            assert isinstance(fitted, DenseConditioner)
            kernels.append(fitted.kernels[member])
            parameters = fitted.components[member]
            components.append(parameters if nugget is None else replace(parameters, nugget=nugget))
            fitted_to.append(np.flatnonzero(np.isin(anchor.positions[seen], fitted.fitted_to[member])))
        members = {"kernel": kernels[0], "components": components, "kernels": kernels, "fitted_to": fitted_to}
        if self.trials is None or not (variance := self.offset_variance(t)):
            return DenseConditioner(runs, **members)  # type: ignore[arg-type]
        return WithIntercepts(runs, **members, labels=self.trials[seen], variance=variance)  # type: ignore[arg-type]

    def positions(self, t: float) -> Array:
        """Each run's row in the conditioner, or −1."""
        positions, seen = np.full(len(self.runs), -1), self.seen(t)
        positions[seen] = np.arange(len(seen))
        return positions
