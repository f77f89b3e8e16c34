"""One fitted subsample."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from operator import attrgetter
from typing import Any

import numpy as np

from .._runtime.caching import Cached
from .._runtime.types import Array
from .._runtime.workers import SERIAL, Workers
from ..data.labels import row_labels
from ..fitting.states.gp import Fitted, MemberFit
from ..fitting.states.problem import Problem
from ..gp.model.parameters import Parameters
from ..predictive.distribution import Predictive, predictive_of
from ..storage.pickling import unpickled
from .predicting import checked_points, mixture_at


def checked_priors(priors: Any) -> Mapping[str, Any]:
    if not isinstance(priors, Mapping | None):
        raise ValueError(f"priors must be a dict from a parameter's name to a PyMC distribution; got {priors!r}.")
    return priors or {}


def _parameter(name: str, doc: str) -> Any:
    return property(attrgetter(f"_user.{name}"), doc=doc)


@dataclass(frozen=True, repr=False, eq=False)
class Member(Cached):
    """The fit to one subsample, in the user's units. The estimates are the MAP, which is the MLE without priors."""

    _problem: Problem
    _fit: MemberFit
    # The fit that it is part of, and its place there. A member that an earlier release pickled alone has none.
    _state: Fitted | None = None
    _number: int = 0
    _workers: Workers = SERIAL

    beta = _parameter("beta", "The trend's coefficients, intercept first.")
    lengthscale = _parameter("lengthscale", "One per input, as PyMC's `ls`. Infinite for an ignored input.")
    sigma2 = _parameter("sigma2", "The GP's variance.")
    nugget = _parameter("nugget", "The noise variance.")

    @cached_property
    def _user(self) -> Parameters:
        return self._problem.runs.space.in_user_units(self._fit.estimate.parameters)

    @property
    def index(self) -> Array:
        """The subsample's rows of X."""
        return self._problem.rows[self._fit.subsample.index]

    @property
    def n_bins(self) -> int:
        return self._fit.subsample.n_bins

    @property
    def block_on(self) -> tuple[int, ...]:
        """The positions of the blocked inputs."""
        return self._fit.subsample.block_on

    @property
    def log_likelihood(self) -> float:
        """With its constant; the restricted one under REML."""
        return self._fit.estimate.log_likelihood

    @property
    def converged(self) -> bool:
        """Whether the optimiser finished and, under NUTS, the chains look healthy."""
        return self._fit.estimate.converged and (self._fit.chains is None or self._fit.chains.healthy)

    @property
    def alpha(self) -> float | None:
        """The penalty's λ, on standardised terms."""
        return self._fit.estimate.alpha

    @property
    def r_hat(self) -> float | None:
        """Under NUTS, the largest R-hat."""
        return self._fit.chains.r_hat if self._fit.chains else None

    @property
    def ess(self) -> float | None:
        """Under NUTS, the smallest bulk effective sample size."""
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
        if (state := self._state) is None or not state.members_predict:
            raise ValueError(
                "This model was saved by an earlier release, whose mixture is not made of its members, so they have no "
                "predictive of their own. Use the model's predictive, or fit it again."
            )
        points = checked_points(state, state.inputs.check(X, "the model"))
        mixture = mixture_at(state, points, noise, self._workers)
        share = mixture.mapped(lambda part: np.split(part, len(state.members))[self._number].copy())
        return predictive_of(share, {"point": row_labels(X, len(points))})

    def _build(self, proper: Mapping[str, Any] | None = None) -> Any:
        fit = self._fit
        return self._problem.pymc_model(fit.subsample.index, fit.estimate.parameters.jitter, "", proper, fit.kernel)

    @cached_property
    def model(self) -> Any:
        """This subsample's `pm.Model`, built on first use. `model.gp` is its `pm.gp.Marginal`.

        Its priors are flat unless the fit had others, so it is for maximising. To sample, use `proper_model`.
        """
        return self._build().model

    def proper_model(self, priors: Mapping[str, Any] | None = None) -> Any:
        """A new `model`, with these priors or the fit's, and weakly informative ones for the other parameters."""
        return self._build(checked_priors(priors)).model

    @cached_property
    def map_point(self) -> dict[str, Array]:
        """The estimates as a point of `model`, under both the transformed names and the plain ones."""
        built = self._build()  # the user may have extended `model`
        return built.full_point(built.values_of(self._fit.estimate.parameters))

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in super().__getstate__().items() if name != "_workers"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({name: unpickled(value) for name, value in state.items()})

    def __repr__(self) -> str:
        return f"Member({len(self.index)} runs, log_likelihood={self.log_likelihood:.6g}, converged={self.converged})"
