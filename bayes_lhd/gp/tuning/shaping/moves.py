"""The ways to add to a shape. Each gives a start for a climb, or None where it does not apply."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ...._runtime.types import Array
from ...estimate.shape_vector import BIAS_SD, HIDDEN_SD
from ...estimate.shaped_evidence import Shaped
from ...model.kernels import KERNELS
from ...model.runs import Runs
from ...model.space import Space
from ...predict.kriging import Kriging
from .candidates import Candidate, Climber, settled
from .scales import log_output, with_output

Start = tuple[Runs, Shaped] | None

_FIRST_SHARE = 0.7
_ADDITIVE_LENGTHSCALE = 0.4
# The (centre, width) of the bends that are tried. The smooth ones are wide, or logarithms at an end.
_SMOOTH_BENDS = [(centre, 0.15) for centre in np.linspace(-0.6, 0.6, 9)] + [(-0.52, 0.003), (0.52, 0.003)]
_SHARP_BENDS = [(centre, width) for width in (0.01, 0.04) for centre in np.arange(-0.5, 0.51, max(width, 0.025))]
_MOST_BENT = 16
_HEIGHT_SD = 0.7
# A bend must promise this much log-likelihood, and this share of the best one's.
_LEAST_PROMISE = (2.5, 0.1)
_N_DIRECTIONS = 3
# The places that each level may get, and the least and the most that they may scatter, in length scales.
_MOST_PLACES, _SCATTERS = 3, (0.02, 2.0)
_PATTERN_RUNS = 60
_N_UNITS, _N_OUTPUTS = 8, 2


@dataclass(frozen=True)
class Moves:
    """`smooth` masks the inputs that may be bent, and `sharp` those where the runs could also place a step."""

    climber: Climber
    smooth: Array
    sharp: Array
    wide_cells: list[tuple[int, float, float]]
    lent: Shaped | None = None

    def hides_a_bend(self, found: Candidate) -> bool:
        """Whether a bend turns within a wide cell, where no run can object to it."""
        shape = found.shaped.shape
        return any(
            (
                (shape.bent == at) & (low < shape.centres) & (shape.centres < high) & (2 * shape.widths < high - low)
            ).any()
            for at, low, high in self.wide_cells
        )

    def borrowed(self, now: Candidate) -> Start:
        if self.lent is None:
            return None
        return now.runs, replace(
            self.lent,
            parameters=replace(
                self.lent.parameters, nugget=max(now.shaped.parameters.nugget, self.lent.parameters.nugget)
            ),
        )

    def anova(self, now: Candidate) -> Start:
        shape, d = now.shaped.shape, len(self.smooth)
        if len(shape.shares) or d == 1:
            return None
        n = max(len(self.climber.spec.widths) or d, 2)
        near, additive = (now.shaped.reshaped(shares=np.full(d + shape.n_extra, own)) for own in (_FIRST_SHARE, 1 / n))
        afresh = replace(now.shaped.parameters, lengthscale=np.full(d, _ADDITIVE_LENGTHSCALE), sigma2=1.0, nugget=0.02)
        return self._likeliest(now.runs, [near, replace(additive, parameters=afresh)])

    def kernel(self, name: str, now: Candidate) -> Start:
        if name == now.shaped.kernel.name:
            return None
        return now.runs, replace(now.shaped, kernel=replace(KERNELS[name], shape=now.shaped.shape))

    def log(self, now: Candidate) -> Start:
        if now.runs.space.output_warp:
            return None
        return with_output(replace(now.runs, noise=None), log_output(now.runs.y)), replace(now.shaped, output=None)

    def output(self, now: Candidate) -> Start:
        """Bends that stretch the low end, the high end or the middle. A warp is a rival to noise that varies."""
        if now.shaped.output:
            return None
        runs = with_output(replace(now.runs, noise=None), None)
        low, lower, middle, upper, high = np.quantile(runs.response(slice(None)), [0, 0.25, 0.5, 0.75, 1])
        bulk = max(upper - lower, 0.01)
        sharp = [(end + 0.1 * (end - middle), 0.03 * bulk) for end in (low, high)]
        outputs = [*sharp, (low, bulk), (high, bulk), (middle, bulk), (low - 2, 0.3), (high + 2, 0.3)]
        return self._likeliest(runs, [replace(now.shaped, output=output) for output in outputs])

    def _likeliest(self, runs: Runs, starts: list[Shaped]) -> Start:
        density, values = self.climber.density(runs, starts[0]), np.full(len(starts), -np.inf)
        for number, start in enumerate(starts):
            with suppress(np.linalg.LinAlgError):
                value = density.value(density.theta_of(start))
                values[number] = value + len(runs) / 2 * (density.misfit - 1 - np.log(density.misfit))  # at its own σ²
        return runs, starts[values.argmax()]

    def bends(self, now: Candidate) -> Start:
        """A score test of every bend on a grid, for the inputs that matter. Each input may get its best."""
        information = now.summit.slopes.curvature.diagonal()[self.climber.spec.ties(len(self.smooth))] * self.smooth
        active = [k for k in np.argsort(-information)[:_MOST_BENT] if information[k] > 2]
        if not active:
            return None
        table = np.array([(k, *bend) for k in active for bend in _SMOOTH_BENDS + _SHARP_BENDS * int(self.sharp[k])])
        inputs, centres, widths = table[:, 0].astype(int), table[:, 1], table[:, 2]
        density = self.climber.density(now.runs, now.shaped)
        density.value(now.summit.theta)
        score, curvature = density.by_new_bends(inputs, centres, widths)
        height = np.maximum(score, 0) / (curvature + _HEIGHT_SD**-2)
        promise = score * height / 2
        best = np.array([np.flatnonzero(inputs == k)[promise[inputs == k].argmax()] for k in active])
        best = best[promise[best] > max(_LEAST_PROMISE[0], _LEAST_PROMISE[1] * promise.max())]
        if not len(best):
            return None
        new = {"bent": inputs, "heights": np.clip(height, 0.05, 1), "centres": centres, "widths": widths}
        parts = {name: np.append(getattr(now.shaped.shape, name), values[best]) for name, values in new.items()}
        return now.runs, now.shaped.reshaped(**parts)

    def directions(self, now: Candidate) -> Start:
        shaped, d = now.shaped, len(self.smooth)
        slopes = now.summit.slopes.mean_slopes[:d] / shaped.parameters.lengthscale[:, None]
        found = with_directions(shaped, slopes, now.runs.space)
        return None if found is shaped else (now.runs, found)

    def levels(self, category: int, now: Candidate) -> Start:
        """A place for each level, along the way that they differ most and that no earlier places show."""
        shaped, own = now.shaped, now.runs.space.columns == category
        earlier = shaped.shape.directions[shaped.shape.places_levels][:, own]
        earlier = earlier[earlier.any(axis=1)]
        if len(earlier) >= min(own.sum() - 1, _MOST_PLACES):
            return None
        places = _level_pattern(*settled(now.runs, shaped), category, earlier)
        scales = shaped.parameters.lengthscale
        scatter = float(np.clip(1 / scales[own][0], *_SCATTERS))
        row = np.zeros((1, len(own)))
        row[0, own] = scatter * np.where(places == 0, 1e-9, places / places.std())
        longer = replace(shaped.parameters, lengthscale=scales * np.where(own, 2, 1))
        return now.runs, _with_rows(replace(shaped, parameters=longer), row, scatter)

    def layer(self, now: Candidate) -> Start:
        shaped, d, rng = now.shaped, len(self.smooth), np.random.default_rng(0)
        if len(shaped.shape.outputs) or d == 1:
            return None
        relevance = (
            np.square(now.summit.slopes.mean_slopes[:d]).mean(axis=1) ** 0.25 / shaped.parameters.lengthscale**0.5
        )
        return now.runs, shaped.reshaped(
            hidden=HIDDEN_SD * rng.standard_normal((_N_UNITS, d)) * relevance / (np.linalg.norm(relevance) + 1e-300),
            biases=BIAS_SD / 2 * rng.standard_normal(_N_UNITS),
            outputs=0.1 * rng.standard_normal((_N_OUTPUTS, _N_UNITS)),
            shares=_more_shares(shaped, len(shaped.shape.shares), _N_OUTPUTS),
        )


def _level_pattern(runs: Runs, shaped: Shaped, category: int, earlier: Array) -> Array:
    space, kriging = runs.space, Kriging.on(shaped.kernel, shaped.parameters, runs.scaled(slice(None)))
    X, table = runs.X[:: 1 + len(runs) // _PATTERN_RUNS].copy(), []
    for level in range(space.n_levels[category]):
        X[:, category] = level
        table.append(kriging.at(space.scaled(X), space.design(X), False)[0])
    shown = np.linalg.qr(np.vstack([np.ones(len(table)), earlier]).T, mode="complete")[0][:, 1 + len(earlier) :]
    return shown @ np.linalg.svd(shown.T @ table, full_matrices=False)[0][:, 0]


def with_directions(shaped: Shaped, slopes: Array, space: Space) -> Shaped:
    """Those along which the mean's `slopes`, inputs × runs, vary most; unless it has some. Indicators take no part."""
    scales, own = shaped.parameters.lengthscale, ~space.is_indicator
    if own.sum() < 2 or not shaped.shape.places_levels.all():
        return shaped
    turns = np.linalg.svd((slopes - slopes.mean(axis=1, keepdims=True))[own], full_matrices=False)[0].T[:_N_DIRECTIONS]
    found = np.zeros((len(turns), len(own)))
    found[:, own] = turns * (0.6 * np.linalg.norm(turns / scales[own], axis=1, keepdims=True))
    longer = replace(shaped, parameters=replace(shaped.parameters, lengthscale=np.where(own, 1.25, 1) * scales))
    return _with_rows(longer, found, 0.0)


def _with_rows(shaped: Shaped, rows: Array, scatter: float) -> Shaped:
    shape = shaped.shape
    scatters = np.zeros(len(shape.directions) + len(rows))
    scatters[: len(shape.scatters)], scatters[len(shape.directions) :] = shape.scatters, scatter
    return shaped.reshaped(
        directions=np.vstack([shape.directions, rows]),
        scatters=scatters if len(shape.scatters) or not rows.all() else shape.scatters,
        shares=_more_shares(shaped, rows.shape[1] + len(shape.directions), len(rows)),
    )


def _more_shares(shaped: Shaped, place: int, count: int) -> Array:
    shares = shaped.shape.shares
    return np.insert(shares, place, np.full(count, np.median(shares))) if len(shares) else shares
