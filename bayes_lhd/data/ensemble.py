"""The runs that an emulator is fitted to, checked."""

from dataclasses import dataclass

import numpy as np

from .._runtime.types import Array

# Variances within this share of one another are the same.
SAME_VARIANCE = 1e-6


@dataclass(frozen=True)
class Ensemble:
    """Y has a value or a row for each run, with NaN for gaps. `groups` holds codes, and `noise` known variances."""

    X: Array
    Y: Array
    labels: Array
    groups: Array | None = None
    noise: Array | None = None

    def __len__(self) -> int:
        return len(self.X)

    @classmethod
    def joined(cls, parts: list["Ensemble"]) -> "Ensemble":
        """With groups or noise only if every part has them."""
        by_field = zip(*((part.X, part.Y, part.labels, part.groups, part.noise) for part in parts), strict=True)
        X, Y, labels, groups, noise = (
            None if any(a is None for a in arrays) else np.concatenate(arrays) for arrays in by_field
        )
        return cls(X, Y, labels, groups, noise)  # type: ignore[arg-type]

    def only(self, rows: Array) -> "Ensemble":
        groups, noise = (None if part is None else part[rows] for part in (self.groups, self.noise))
        return Ensemble(self.X[rows], self.Y[rows], self.labels[rows], groups, noise)

    @property
    def shared_noise(self) -> Array | None:
        """At each place, the known variance that all the runs share, which is a new run's too; or else 0."""
        if self.noise is None:
            return None
        return np.where(np.ptp(self.noise, axis=0) > SAME_VARIANCE * self.noise.max(axis=0), 0, self.noise[0])

    @property
    def noise_by_run(self) -> Array | None:
        """The known variances that a new run is predicted without."""
        if self.noise is None or not (unshared := self.noise * (self.shared_noise == 0)).any():
            return None
        return unshared
