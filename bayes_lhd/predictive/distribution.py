"""The predictive distribution that every model returns."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._runtime.checks import generator, require_count, require_level
from .._runtime.memory import require_memory
from .._runtime.types import Array, Seed
from .normals import Normals

if TYPE_CHECKING:
    import xarray as xr

_BLOCK_VALUES = 2**20
# More levels than the percentiles, and as many as there are points, may be meant one per point.
_LISTED_LEVELS = 101


class Predictive:
    """An equal-weight mixture of normals at each point, with SciPy's method names.

    Parameters
    ----------
    means, variances : arrays of shape (n_components, *shape)
    dims : names of the axes of `shape`, optional
    coords : labels along those axes, optional

    Notes
    -----
    Values `y` broadcast against `shape`. Under a model's output warp the components are normal on
    the warped scale. Every method is then still exact in the user's units, and `means` and `variances` are the
    components' moments in those units. The same holds under a model's `output_range`, where whatever would lie beyond
    a limit sits on it: there `cdf` jumps, and `logpdf` is the log of that probability.
    """

    def __init__(
        self,
        means: ArrayLike,
        variances: ArrayLike,
        *,
        dims: Sequence[str] | None = None,
        coords: Mapping[str, Any] | None = None,
    ) -> None:
        self.means, self.variances = np.asarray(means, dtype=float), np.asarray(variances, dtype=float)
        if self.means.shape != self.variances.shape or self.means.ndim < 2 or len(self.means) == 0:
            raise ValueError(
                "means and variances must share one shape, components first and then points; "
                f"got {self.means.shape} and {self.variances.shape}."
            )
        if not (np.isfinite(self.means).all() and np.isfinite(self.variances).all()):
            raise ValueError("means and variances must not hold NaN or infinity.")
        if (self.variances < 0).any():
            raise ValueError(f"variances must not be negative; the smallest is {self.variances.min():g}.")
        self._dims = tuple(dims or ["point", *(f"dim_{axis}" for axis in range(1, len(self.shape)))])
        if len(self._dims) != len(self.shape):
            raise ValueError(f"dims must name the {len(self.shape)} axes after the components; got {self._dims}.")
        self._coords = dict(coords or {})

    @property
    def shape(self) -> tuple[int, ...]:
        return self.means.shape[1:]

    @property
    def dims(self) -> tuple[str, ...]:
        return self._dims

    @property
    def coords(self) -> dict[str, Any]:
        return self._coords

    def __repr__(self) -> str:
        return f"Predictive({len(self.means)} components, {dict(zip(self._dims, self.shape, strict=True))})"

    def mean(self) -> Array:
        mean, limits = self.means.mean(axis=0), normals_of(self).limits
        return limits.clip(mean) if limits else mean  # an average can round to just beyond one

    def var(self) -> Array:
        """The components' mean variance plus the variance of their means."""
        return self.variances.mean(axis=0) + self.means.var(axis=0)

    def std(self) -> Array:
        return np.sqrt(self.var())

    def interval(self, level: float = 0.95) -> tuple[Array, Array]:
        """(low, high), the mixture's own equal-tailed interval."""
        require_level(level)
        return self.ppf((1 - level) / 2), self.ppf((1 + level) / 2)

    def quantiles(self, levels: ArrayLike) -> Array:
        """Every level at every point, of shape (n_levels, *shape). A single level is a list of one."""
        checked = np.atleast_1d(checked_levels(levels, "levels"))
        if checked.ndim > 1:
            raise ValueError(f"levels must be a list of numbers; got shape {checked.shape}.")
        return self._apply("quantile", checked.reshape(-1, *[1] * len(self.shape)), "levels")

    def ppf(self, q: ArrayLike) -> Array:
        """Quantiles. A list of levels always gets a leading axis, as in `quantiles`.

        One level, or an array of two or more axes, broadcasts against `shape`. So `q[None]` gives each point its own.
        """
        levels = checked_levels(q, "q")
        if levels.shape == self.shape[-1:] and len(levels) > _LISTED_LEVELS:
            raise ValueError(
                f"There are {len(levels):,} levels and as many points. For one level per point, pass q[None]. "
                "For every level at every point, use quantiles."
            )
        return self.quantiles(levels) if levels.ndim == 1 else self._apply("quantile", levels, "q")

    def cdf(self, y: ArrayLike) -> Array:
        return self._apply("cdf", y, "y")

    def logpdf(self, y: ArrayLike) -> Array:
        return self._apply("logpdf", y, "y")

    def crps(self, y: ArrayLike) -> Array:
        """The continuous ranked probability score, E|Y − y| − ½E|Y − Y′|. Lower is better."""
        return self._apply("crps", y, "y")

    def rvs(self, size: int = 1, random_state: Seed = None) -> Array:
        """size × shape draws, independent between points. A model's `sample` gives joint ones."""
        require_count("size", size)
        require_memory(4.0 * size * self.means[0].size, f"Making {size:,} draws", "Ask for fewer draws or points.")
        rng = generator(random_state)
        chosen = rng.integers(len(self.means), size=(size, *self.shape))
        normals = normals_of(self)
        means, variances = (np.take_along_axis(a, chosen, axis=0) for a in normals[:2])
        return normals.unwarped(means + np.sqrt(variances) * rng.standard_normal(chosen.shape))

    def to_xarray(self) -> "xr.Dataset":
        """`mean` and `std`, and the components' `means` and `variances`, with their labels."""
        import xarray as xr

        by_component = ("component", *self._dims)
        variables = {
            "mean": (self._dims, self.mean()),
            "std": (self._dims, self.std()),
            "means": (by_component, self.means),
            "variances": (by_component, self.variances),
        }
        return xr.Dataset(variables, coords=self._coords)

    def _apply(self, method: str, argument: ArrayLike, name: str) -> Array:
        """A function of `mixtures` over blocks of points, so that memory stays level."""
        normals = normals_of(self)
        values = np.asarray(argument, dtype=float)
        if np.isnan(values).any():
            raise ValueError(f"{name} holds NaN.")
        try:
            shape = np.broadcast_shapes(values.shape, self.shape)
        except ValueError:
            raise ValueError(
                f"{name} has shape {values.shape}, which does not fit the predictive's {self.shape}."
            ) from None
        flat = np.broadcast_to(values, shape).ravel()
        point = np.broadcast_to(np.arange(self.means[0].size).reshape(self.shape), shape).ravel()
        means, variances = (a.reshape(len(a), -1) for a in normals[:2])
        result, step = np.empty(len(flat)), max(_BLOCK_VALUES // len(means), 1)
        for start in range(0, len(flat), step):
            at = point[start : start + step]
            limits = normals.limits and normals.limits.at(at % self.shape[-1])
            block = Normals(means[:, at], variances[:, at], normals.warp, limits)
            result[start : start + step] = block.evaluate(method, flat[start : start + step])
        return result.reshape(shape)


class WarpedPredictive(Predictive):
    """One whose `normals` are warped or censored."""

    normals: Normals


def normals_of(predictive: Predictive) -> Normals:
    if isinstance(predictive, WarpedPredictive):
        return predictive.normals
    return Normals(predictive.means, predictive.variances)


def chance_of_limits(predictive: Predictive) -> Array:
    """At each point, that of sitting on a floor or a ceiling."""
    return predictive._apply("on_limits", 0.0, "y")  # noqa: SLF001  (not for users)


def predictive_of(
    normals: Normals, coords: Mapping[str, Any] | None = None, dims: Sequence[str] | None = None
) -> Predictive:
    if normals.are_plain:
        return Predictive(normals.means, normals.variances, dims=dims, coords=coords)
    predictive = WarpedPredictive(*normals.moments(), dims=dims, coords=coords)
    predictive.normals = normals
    return predictive


def checked_levels(given: ArrayLike, name: str) -> Array:
    try:
        levels = np.asarray(given, dtype=float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be numbers between 0 and 1; got {given!r}.") from error
    if not ((levels >= 0) & (levels <= 1)).all():
        raise ValueError(f"{name} must lie between 0 and 1; got {given!r}.")
    return levels
