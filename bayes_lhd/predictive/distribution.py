"""The predictive distribution that every model returns."""

from __future__ import annotations  # or `help` spells ArrayLike out

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._runtime.checks import generator, require_count, require_level
from .._runtime.memory import require_memory
from .._runtime.messages import option
from .._runtime.types import Array, Seed
from .normals import Normals

if TYPE_CHECKING:
    import xarray as xr

_BLOCK_VALUES = 2**20
# More levels than the percentiles, and as many as there are points, may be meant one per point.
_LISTED_LEVELS = 101


class Predictive:
    """An equal-weight mixture of normals at each point, with SciPy's method names.

    A model's ``predictive`` method returns one. Its `shape` is (n_points,) for one value per run, and has further
    axes for times, outputs or a map's cells.

    Parameters
    ----------
    means, variances : array-like of shape (n_components, ...)
        The components' moments, components first and then points. They must be finite, and no variance negative.
    dims : sequence of str, optional
        Names of the axes after the components. By default "point", "dim_1" and so on.
    coords : mapping, optional
        Labels along those axes, by name.

    Attributes
    ----------
    means, variances : ndarray of shape (n_components, ...)
        The components' moments, in the output's units.

    Notes
    -----
    Under a model's output warp, the components are normal on the warped scale. Every method is then still exact in
    your units, and ``means`` and ``variances`` are the components' moments in those units. The same holds under a
    model's ``output_range``, where whatever would lie beyond a floor or a ceiling sits on it: there `cdf` jumps, and
    `logpdf` is the log of that probability.

    Examples
    --------
    >>> import bayes_lhd as bl
    >>> predictive = bl.Predictive(means=[[0, 10], [2, 10]], variances=[[3, 1], [3, 1]])
    >>> predictive
    Predictive(2 components, {'point': 2})

    From a model:

    >>> X, Y = bl.datasets.toy_ice_sheet(20, 0)
    >>> gp = bl.ExactGP(kernel="matern52").fit(X, Y[2300])
    >>> low, high = gp.predictive(X[:5]).interval(0.9)
    >>> low.shape
    (5,)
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
        """The shape of a result at the points, without the components.

        Returns
        -------
        tuple of int
            The number of points, and then of any times, outputs or cells.

        Examples
        --------
        >>> import bayes_lhd as bl
        >>> predictive = bl.Predictive(means=[[0, 10], [2, 10]], variances=[[3, 1], [3, 1]])
        >>> predictive.shape
        (2,)
        """
        return self.means.shape[1:]

    @property
    def dims(self) -> tuple[str, ...]:
        """The names of the axes of `shape`.

        Returns
        -------
        tuple of str
            One name for each axis.

        Examples
        --------
        >>> import bayes_lhd as bl
        >>> bl.Predictive([[[0, 1]]], [[[1, 1]]], dims=["run", "time"]).dims
        ('run', 'time')
        """
        return self._dims

    @property
    def coords(self) -> dict[str, Any]:
        """The labels along the axes, such as the points' row labels or the times.

        Returns
        -------
        dict
            Labels by the axis's name. An axis without labels is absent.

        Examples
        --------
        >>> import bayes_lhd as bl
        >>> bl.Predictive([[0, 1]], [[1, 1]], coords={"point": ["a", "b"]}).coords
        {'point': ['a', 'b']}
        """
        return self._coords

    def __repr__(self) -> str:
        return f"Predictive({len(self.means)} components, {dict(zip(self._dims, self.shape, strict=True))})"

    def mean(self) -> Array:
        """The mixture's mean.

        Returns
        -------
        ndarray of shape (n_points, ...)
            The mean of the components' means.

        Examples
        --------
        >>> import bayes_lhd as bl
        >>> predictive = bl.Predictive(means=[[0, 10], [2, 10]], variances=[[3, 1], [3, 1]])
        >>> predictive.mean().tolist()
        [1.0, 10.0]
        """
        mean, limits = self.means.mean(axis=0), normals_of(self).limits
        return limits.clip(mean) if limits else mean  # an average can round to just beyond one

    def var(self) -> Array:
        """The mixture's variance.

        Returns
        -------
        ndarray of shape (n_points, ...)
            The components' mean variance, plus the variance of their means.

        Examples
        --------
        >>> import bayes_lhd as bl
        >>> predictive = bl.Predictive(means=[[0, 10], [2, 10]], variances=[[3, 1], [3, 1]])
        >>> predictive.var().tolist()
        [4.0, 1.0]
        """
        return self.variances.mean(axis=0) + self.means.var(axis=0)

    def std(self) -> Array:
        """The mixture's standard deviation.

        Returns
        -------
        ndarray of shape (n_points, ...)
            The square root of `var`.

        Examples
        --------
        >>> import bayes_lhd as bl
        >>> predictive = bl.Predictive(means=[[0, 10], [2, 10]], variances=[[3, 1], [3, 1]])
        >>> predictive.std().tolist()
        [2.0, 1.0]
        """
        return np.sqrt(self.var())

    def interval(self, level: float = 0.95) -> tuple[Array, Array]:
        """The equal-tailed interval, from the mixture's quantiles.

        Parameters
        ----------
        level : float, default 0.95
            The probability that it holds, between 0 and 1.

        Returns
        -------
        low, high : ndarray of shape (n_points, ...)
            The quantiles at (1 − level) / 2 and (1 + level) / 2.

        Examples
        --------
        >>> import bayes_lhd as bl
        >>> predictive = bl.Predictive(means=[[0, 10], [2, 10]], variances=[[3, 1], [3, 1]])
        >>> low, high = predictive.interval(0.9)
        >>> (predictive.cdf(high) - predictive.cdf(low)).round(6).tolist()
        [0.9, 0.9]
        """
        require_level(level)
        return self.ppf((1 - level) / 2), self.ppf((1 + level) / 2)

    def quantiles(self, levels: ArrayLike) -> Array:
        """The quantile of every level at every point.

        Parameters
        ----------
        levels : float or array-like of shape (n_levels,)
            Probabilities from 0 to 1. A single level is a list of one.

        Returns
        -------
        ndarray of shape (n_levels, n_points, ...)
            The quantiles, levels first.

        Examples
        --------
        >>> import bayes_lhd as bl
        >>> predictive = bl.Predictive(means=[[0, 10], [2, 10]], variances=[[3, 1], [3, 1]])
        >>> predictive.quantiles([0.05, 0.5, 0.95]).shape
        (3, 2)
        """
        checked = np.atleast_1d(checked_levels(levels, "levels"))
        if checked.ndim > 1:
            raise ValueError(f"levels must be a list of numbers; got shape {checked.shape}.")
        return self._apply("quantile", checked.reshape(-1, *[1] * len(self.shape)), "levels")

    def ppf(self, q: ArrayLike) -> Array:
        """The quantile function, which is the inverse of `cdf`.

        Parameters
        ----------
        q : float or array-like
            Probabilities from 0 to 1. A list of levels gets a leading axis, as in `quantiles`. One level, or an array
            of two or more axes, broadcasts against `shape`, so ``q[None]`` gives each point its own level. A list of
            over 101 levels that is as long as the last axis could mean either, and is refused.

        Returns
        -------
        ndarray
            Of shape (n_levels, n_points, ...) for a list, and otherwise of the broadcast shape.

        Examples
        --------
        >>> import bayes_lhd as bl
        >>> predictive = bl.Predictive(means=[[0, 10], [2, 10]], variances=[[3, 1], [3, 1]])
        >>> predictive.ppf(0.5).round(6).tolist()
        [1.0, 10.0]
        >>> predictive.ppf([0.1, 0.9]).shape  # both levels at both points
        (2, 2)
        >>> predictive.ppf([[0.1, 0.9]]).shape  # one level for each point
        (1, 2)
        """
        levels = checked_levels(q, "q")
        if levels.shape == self.shape[-1:] and len(levels) > _LISTED_LEVELS:
            raise ValueError(
                f"There are {len(levels):,} levels and as many points. For one level per point, pass q[None]. "
                "For every level at every point, use quantiles."
            )
        return self.quantiles(levels) if levels.ndim == 1 else self._apply("quantile", levels, "q")

    def cdf(self, y: ArrayLike) -> Array:
        """The probability that the output is at most ``y``.

        Parameters
        ----------
        y : array-like
            Values of the output, which broadcast against `shape`. None may be NaN.

        Returns
        -------
        ndarray
            Probabilities, in the shape that ``y`` and `shape` broadcast to.

        Examples
        --------
        >>> import bayes_lhd as bl
        >>> predictive = bl.Predictive(means=[[0, 10], [2, 10]], variances=[[3, 1], [3, 1]])
        >>> predictive.cdf([1, 10]).round(6).tolist()
        [0.5, 0.5]
        """
        return self._apply("cdf", y, "y")

    def logpdf(self, y: ArrayLike) -> Array:
        """The log density at ``y``.

        On a floor or a ceiling it is the log of the probability of sitting there, and beyond one it is −∞.

        Parameters
        ----------
        y : array-like
            Values of the output, which broadcast against `shape`. None may be NaN.

        Returns
        -------
        ndarray
            Log densities, in the shape that ``y`` and `shape` broadcast to.

        Examples
        --------
        >>> import bayes_lhd as bl
        >>> bl.Predictive([[0]], [[1]]).logpdf(0).round(3).tolist()  # −log(2π) / 2
        [-0.919]
        """
        return self._apply("logpdf", y, "y")

    def crps(self, y: ArrayLike) -> Array:
        """The continuous ranked probability score of ``y``. Lower is better.

        For independent draws Y and Y′ it is ``E|Y − y| − E|Y − Y′| / 2``, in the output's units.

        Parameters
        ----------
        y : array-like
            Values of the output, which broadcast against `shape`. None may be NaN.

        Returns
        -------
        ndarray
            Scores, in the shape that ``y`` and `shape` broadcast to.

        Examples
        --------
        >>> import bayes_lhd as bl
        >>> bl.Predictive([[3]], [[0]]).crps(5).round(6).tolist()  # with no variance, the absolute error
        [2.0]
        """
        return self._apply("crps", y, "y")

    def rvs(self, size: int = 1, random_state: Seed = None) -> Array:
        """Random draws, independent between points. A model's ``sample`` gives joint ones.

        Parameters
        ----------
        size : int, default 1
            The number of draws.
        random_state : int or numpy.random.Generator, optional
            The seed, for draws that can be repeated.

        Returns
        -------
        ndarray of shape (size, n_points, ...)
            The draws.

        Examples
        --------
        >>> import bayes_lhd as bl
        >>> predictive = bl.Predictive(means=[[0, 10], [2, 10]], variances=[[3, 1], [3, 1]])
        >>> predictive.rvs(100, random_state=0).shape
        (100, 2)
        """
        require_count("size", size)
        require_memory(4.0 * size * self.means[0].size, f"Making {size:,} draws", "Ask for fewer draws or points.")
        return normals_of(self).draws(size, generator(random_state))

    def to_xarray(self) -> xr.Dataset:
        """The moments, with their labels.

        Returns
        -------
        xarray.Dataset
            "mean" and "std" along `dims`, and the components' "means" and "variances" along "component" and `dims`.

        Examples
        --------
        >>> import bayes_lhd as bl
        >>> predictive = bl.Predictive(means=[[0, 10], [2, 10]], variances=[[3, 1], [3, 1]])
        >>> predictive.to_xarray()["means"].dims
        ('component', 'point')
        """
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
        raise ValueError(option(name) + f" must be numbers between 0 and 1; got {given!r}.") from error
    if not ((levels >= 0) & (levels <= 1)).all():
        raise ValueError(option(name) + f" must lie between 0 and 1; got {given!r}.")
    return levels
