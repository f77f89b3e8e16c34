"""Reality, as the simulator plus its discrepancy, given an observation's residuals."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._runtime.types import Array
from ..distributions.weights import systematic_resample
from .discrepancy import GivenDiscrepancy, LearnedDiscrepancy, Locations
from .errors import ROUNDING
from .marginal_likelihood import Unknowns
from .observations import Observation
from .settings import KnownSettings
from .study import Draws, Study

_CHUNK = 500


class Parts(NamedTuple):
    """Each holds the means and the variances, points × places."""

    simulator: Array
    discrepancy: Array
    reality: Array


@dataclass(frozen=True)
class Targets:
    """Where to predict: the last `count` places of an `observation` that has them after its own."""

    observation: Observation
    count: int
    labels: pd.Index

    @classmethod
    def of(cls, observation: Observation, at: Any, t: Any) -> "Targets":
        """By default, those that were observed; or for a learned discrepancy without settings, all the model's."""
        whole, settings = observation.whole_emulator, observation.settings
        if settings is None and at is not None:
            raise ValueError("This observation was made at no known settings, so at does not apply.")
        if settings is None or (at is None and t is None):
            is_given = isinstance(observation.discrepancy, GivenDiscrepancy) and observation.discrepancy.error.ndim == 2
            return cls.at_places(observation, None if t is None and (settings or is_given) else whole.places(t))
        if at is None:
            raise ValueError(f"Give at too, with the settings of {settings.names}.")
        if t is None and settings.places is not None and np.ptp(settings.places) == 0:
            t = whole.output.axis.index(settings.places[:1])  # type: ignore[union-attr]
        new = KnownSettings.read(whole, at, t, settings.columns)
        places = None if new.places is None else np.append(settings.places, new.places)  # type: ignore[arg-type]
        joined = replace(new, values=np.vstack([settings.values, new.values]), places=places)
        rows = np.append(observation.places, len(settings.values) + np.arange(len(new.values)))
        if not isinstance(labels := getattr(at, "index", None), pd.Index) or len(labels) != len(new.values):
            labels = pd.RangeIndex(len(new.values))
        return cls(replace(observation, settings=joined, places=rows), len(new.values), labels)

    @classmethod
    def at_places(cls, observation: Observation, places: Array | None) -> "Targets":
        """None stands for the observed ones."""
        places, axis = observation.places if places is None else places, observation.emulator.output.axis
        labels = pd.RangeIndex(1) if axis is None else axis.index(places)
        return cls(replace(observation, places=np.append(observation.places, places)), len(places), labels)

    def chunks(self) -> Iterator["Targets"]:
        observed, new = np.split(self.observation.places, [-self.count])
        for rows in np.array_split(np.arange(self.count), 1 + self.count // _CHUNK):
            some = replace(self.observation, places=np.append(observed, new[rows]))
            if some.settings:
                settings = some.settings.at(some.places.astype(int))
                kept = np.arange(len(some.places))
                some = replace(some, settings=settings, places=kept)
            yield Targets(some, len(rows), self.labels[rows])

    @property
    def locations(self) -> Locations:
        return self.observation.locations(self.observation.places[-self.count :])

    @property
    def dim(self) -> str:
        axis = self.observation.emulator.output.axis
        return "point" if self.observation.settings or axis is None else axis.name


def parts_of_reality(
    study: Study, draws: Draws, observation: Observation, targets: Targets, count: int, rng: np.random.Generator
) -> Parts:
    """At so many of the draws."""
    points = study.prior.points_of(observation.emulator, draws.points[systematic_resample(draws.weights, count, rng)])
    return conditioned(observation, targets, points, observation.unknowns_at(points, rng))


def conditioned(observation: Observation, targets: Targets, points: Array, unknowns: Unknowns) -> Parts:
    """At each of the emulator's points, with its own unknowns."""
    return Parts(*np.concatenate([_conditioned(observation, some, points, unknowns) for some in targets.chunks()], -1))


def _conditioned(observation: Observation, targets: Targets, points: Array, unknowns: Unknowns) -> Array:
    """First the emulator's error in its factors, and then the discrepancy given that."""
    likelihood, joined, new = observation.conditioning, targets.observation, slice(-targets.count, None)
    joined.emulator.check(points, joined.t)
    factored, rows = joined.emulator.factored(joined.t), observation.conditioned_rows
    parts, shapes = np.empty((3, 2, len(points), targets.count)), factored.errors[:, new]
    scores, covariance = factored.scores(points, False)
    for kernel in np.unique(unknowns.kernel).tolist():
        rotation, at = likelihood.spectra[kernel].rotation.T, np.flatnonzero(unknowns.kernel == kernel)
        (cross, prior), size = _covariances(observation, targets, kernel), np.square(unknowns.scale[at, None])
        errors, cross = factored.errors[:, rows] @ rotation, cross @ rotation
        mean, variance = factored.spread_out(scores[at], covariance[at])
        precisions = 1 / likelihood.variances(kernel, unknowns.scale[at], unknowns.sd[at])
        residuals = (likelihood.plain.values - mean[:, rows]) @ rotation
        rest = np.maximum(variance[:, new] - _quadratic(covariance[at], shapes), 0)
        own = np.maximum(size * (prior - size * (precisions @ np.square(cross).T)), 0)
        error = np.empty((len(at), len(errors)))
        for i, row in enumerate(at):
            weighted = errors * precisions[i]
            spread = np.linalg.solve(np.eye(len(errors)) + covariance[row] @ weighted @ errors.T, covariance[row])
            error[i], through = spread @ weighted @ residuals[i], size[i] * weighted @ cross.T
            parts[:, 1, row] = [_quadratic(spread, columns) for columns in (shapes, through, shapes - through)]
        simulated, delta = mean[:, new] + error @ shapes, size * (precisions * (residuals - error @ errors) @ cross.T)
        parts[:, 0, at] = simulated, delta, simulated + delta
        parts[:, 1, at] += rest, own, rest + own
    return parts


def _quadratic(matrix: Array, columns: Array) -> Array:
    return np.maximum((matrix @ columns * columns).sum(axis=-2), 0)


def _covariances(observation: Observation, targets: Targets, kernel: int) -> tuple[Array, Array]:
    """δ's between the targets and the observed values, and its variance at the targets; for an s of 1."""
    discrepancy, rows, joined = observation.discrepancy, observation.conditioned_rows, targets.observation
    if discrepancy is None:
        return np.zeros((targets.count, len(rows))), np.zeros(targets.count)
    if isinstance(discrepancy, LearnedDiscrepancy):
        new = joined.places[-targets.count :]
        return joined.kernel(kernel, new, joined.places[rows]), np.square(joined.sizes(new))
    known = _rows_among(targets.locations, observation.locations(discrepancy.places))
    variances = discrepancy.error if discrepancy.error.ndim == 1 else discrepancy.error.diagonal()
    cross = discrepancy.between(known, observation.among_given[rows]) * (known >= 0)[:, None]
    is_white = np.ptp(variances) == 0 and np.isin(discrepancy.error, [0, variances[0]]).all()
    if (known < 0).any() and not is_white:
        raise ValueError(
            f"The discrepancy was given only where there are values, and not at "
            f"{targets.dim} {targets.labels[known < 0].tolist()[0]!r}. Give it there too, with NaN as the value; or "
            "pass discrepancy='learn'."
        )
    return cross, variances[known]


def _rows_among(new: Locations, known: Locations) -> Array:
    rows = {tuple(values): row for row, values in enumerate(known.values.tolist())}
    return np.array([rows.get(tuple(values), -1) for values in new.values.tolist()])


def replicates(observation: Observation, points: Array, unknowns: Unknowns, rng: np.random.Generator) -> Array:
    """What might have been observed at each point: reality and an error, points × values."""
    if observation.discrepancy is None:
        reality = observation.emulator.separate_draws(points, rng, observation.t).reshape(len(points), -1)
    else:
        mean, variance = conditioned(observation, Targets.at_places(observation, None), points, unknowns).reality
        reality = rng.normal(mean, np.sqrt(variance))
    error, normals = observation.error, rng.standard_normal(reality.shape)
    if error.ndim == 2:
        return reality + normals @ np.linalg.cholesky(error + np.diag(ROUNDING * error.diagonal() + 1e-300)).T
    return reality + normals * (unknowns.sd[:, None] if observation.sd else np.sqrt(error))
