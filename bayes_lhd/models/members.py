"""One fitted subsample."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from operator import attrgetter
from typing import Any

import numpy as np

from .._runtime.caching import Cached
from .._runtime.types import Array
from ..fitting.states.gp import Fitted, MemberFit
from ..gp.model.parameters import Parameters
from ..predictive.distribution import Predictive, normals_of, predictive_of
from .emulator import BasisEmulator


def checked_priors(priors: Any) -> Mapping[str, Any]:
    if not isinstance(priors, Mapping | None):
        raise ValueError(f"priors must be a dict from a parameter's name to a PyMC distribution; got {priors!r}.")
    return priors or {}


@dataclass(frozen=True, repr=False, eq=False)
class Member(Cached):
    """The fit to one subsample, in the user's units. The estimates are the MAP, which is the MLE without priors.

    Attributes
    ----------
    index : ndarray of int
        The subsample's rows of X.
    n_bins : int
    block_on : tuple of int
        The positions of the inputs that were cut into blocks.
    beta : ndarray of shape (n_terms,)
        The trend's coefficients, intercept first.
    lengthscale : ndarray of shape (n_inputs,)
        As PyMC's `ls`. It is infinite for an ignored input.
    sigma2, nugget : float
        The variances of the GP and of the noise.
    log_likelihood : float
        With its constant; the restricted one under REML.
    converged : bool
        Whether the optimiser finished and, under NUTS, the chains look healthy.
    alpha : float or None
        The penalty's λ, on standardised terms.
    r_hat, ess, divergences : float, float and int, or None
        Under NUTS: the largest R-hat, the smallest bulk effective sample size, and the count of divergences.
    model : pm.Model
        This subsample's, built on first use. `model.gp` is its `pm.gp.Marginal`. Its priors are flat unless the fit
        had others, so it is for maximising. To sample, use `proper_model`.
    map_point : dict
        The estimates as a point of `model`, under both the transformed names and the plain ones.

    Notes
    -----
    `model.gp.predict(X_new, map_point)` and `model.gp.conditional` use the fit's own jitter. They take the columns of
    `model["X"]`, which leave out ignored inputs and have one for each level of a category. Under an output warp they
    describe the warped y. A model from `pm.do`, `pm.observe` or `copy` has no `gp`.

    Examples
    --------
    >>> import bayes_lhd as bl
    >>> member = bl.LHDGP().fit(*bl.datasets.piston.sample(20, random_state=0)).members_[0]
    >>> member.lengthscale.shape
    (7,)
    """

    _emulator: BasisEmulator
    _number: int

    beta = property(attrgetter("_estimates.beta"))
    lengthscale = property(attrgetter("_estimates.lengthscale"))
    sigma2 = property(attrgetter("_estimates.sigma2"))
    nugget = property(attrgetter("_estimates.nugget"))
    n_bins = property(attrgetter("_fit.subsample.n_bins"))
    block_on = property(attrgetter("_fit.subsample.block_on"))
    log_likelihood = property(attrgetter("_fit.estimate.log_likelihood"))
    alpha = property(attrgetter("_fit.estimate.alpha"))

    @property
    def _gp(self) -> Fitted:
        return self._emulator.state.gps[0]

    @property
    def _fit(self) -> MemberFit:
        return self._gp.members[self._number]

    @cached_property
    def _estimates(self) -> Parameters:
        return self._gp.problem.runs.space.in_user_units(self._fit.estimate.parameters)

    @property
    def index(self) -> Array:
        return self._emulator.state.among_given(self._gp.problem.rows[self._fit.subsample.index])

    @property
    def converged(self) -> bool:
        return self._fit.estimate.converged and (self._fit.chains is None or self._fit.chains.healthy)

    @property
    def r_hat(self) -> float | None:
        return self._fit.chains.r_hat if self._fit.chains else None

    @property
    def ess(self) -> float | None:
        return self._fit.chains.ess if self._fit.chains else None

    @property
    def divergences(self) -> int | None:
        return int(np.sum(self._fit.chains.diverging)) if self._fit.chains else None

    def predictive(self, X: Any, noise: bool = True) -> Predictive:
        """This member's predictive distribution. The model's own is the equal-weight pool of its members'.

        By default it has this member's structure and MAP estimate, is given all the runs, and is calibrated together
        with the other members.

        Parameters
        ----------
        X : array or table of shape (n_points, n_inputs)
        noise : bool, default True
            Whether to add the nugget, as for a new run, or to describe the underlying function.

        Returns
        -------
        Predictive
            Of shape (n_points,), in the user's units.

        Examples
        --------
        >>> import bayes_lhd as bl
        >>> X, y = bl.datasets.piston.sample(40, random_state=0)
        >>> gp = bl.LHDGP(random_state=0).fit(X, y)
        >>> gp.members_[0].predictive(X[:3]).mean().shape
        (3,)
        """
        if not self._gp.members_predict:
            raise ValueError(
                "This model was saved by an earlier release, whose mixture is not made of its members, so they have no "
                "predictive of their own. Use the model's predictive, or fit it again."
            )
        pool, count = self._emulator.predictive(X, noise=noise), len(self._gp.members)
        return predictive_of(
            normals_of(pool).mapped(lambda part: np.split(part, count)[self._number].copy()), pool.coords
        )

    def _build(self, proper: Mapping[str, Any] | None = None) -> Any:
        fit = self._fit
        return self._gp.problem.pymc_model(fit.subsample.index, fit.estimate.parameters.jitter, "", proper, fit.kernel)

    @cached_property
    def model(self) -> Any:
        return self._build().model

    @cached_property
    def map_point(self) -> dict[str, Array]:
        built = self._build()  # the user may have extended `model`
        return built.full_point(built.values_of(self._fit.estimate.parameters))

    def proper_model(self, priors: Mapping[str, Any] | None = None) -> Any:
        """A new `model` that can be sampled.

        Parameters
        ----------
        priors : dict, optional
            As the model's option. The other parameters get the fit's priors, or else weakly informative ones.

        Returns
        -------
        pm.Model

        Examples
        --------
        >>> import bayes_lhd as bl
        >>> member = bl.LHDGP().fit(*bl.datasets.piston.sample(20, random_state=0)).members_[0]
        >>> "lengthscale" in member.proper_model().named_vars
        True
        """
        return self._build(checked_priors(priors)).model

    def __repr__(self) -> str:
        return f"Member({len(self.index)} runs, log_likelihood={self.log_likelihood:.6g}, converged={self.converged})"
