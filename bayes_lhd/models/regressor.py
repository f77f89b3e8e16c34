"""Prediction for the GPs with one output."""

from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
from sklearn.base import RegressorMixin, clone

from .._runtime.checks import generator, require_choice, require_count
from .._runtime.memory import require_memory
from .._runtime.types import Array, Seed
from ..gp.dense import DenseConditioner
from ..gp.draws import joint_covariance, joint_draws
from ..gp.local import LocalConditioner
from ..gp.neighbours import NeighbourSearch
from ..gp.parameters import pooled
from ..gp.posterior import Posterior
from ..gp.trials import NEIGHBOUR_COUNTS, dense_is_cheap
from ..predictive import Predictive
from .emulator import Emulator
from .fitted import Fitted
from .inputs import Inputs, as_table, check_response, in_order_of, row_labels
from .member import Member
from .summary import Summary


class GPRegressor(RegressorMixin, Emulator):
    @property
    def _inputs(self) -> Inputs:
        return self._learned.problem.inputs

    @property
    def _target(self) -> str:
        return self._learned.problem.target

    def _adopt(self, state: Fitted) -> None:
        super()._adopt(state)
        self.members_ = [Member(state.problem, fit) for fit in state.members]
        sources = [Member(state.problem, state.whole)] if state.whole else self.members_
        self.beta_ = np.mean([member.beta for member in sources], axis=0)
        self.lengthscale_ = np.mean([member.lengthscale for member in sources], axis=0)
        self.sigma2_ = float(np.mean([member.sigma2 for member in sources]))
        self.nugget_ = float(np.mean([member.nugget for member in sources]))
        self.selected_ = state.in_user_terms(state.selected)[1:]
        self.kernel_ = state.kernel_name
        self.n_neighbors_ = state.posterior.conditioner.n_neighbors

    def _over(self, method: Any, points: Array, **keywords: Any) -> Array:
        posterior, workers = self._learned.posterior, self._workers
        posterior.conditioner.prepare(workers)
        return workers.over_rows(
            partial(method, posterior, **keywords),
            points,
            block=posterior.conditioner.block,
            label="Predicting",
        )

    def predict(self, X: Any, return_std: bool = False) -> Any:
        """The mixture's mean, of shape (n_points,), and with `return_std` also its sd, noise included."""
        result = self._over(Posterior.mean_and_std if return_std else Posterior.mean, self._points(X))
        return (result[0], result[1]) if return_std else result

    def predictive(self, X: Any, pooling: str = "mixture", noise: bool = True) -> Predictive:
        """The predictive distribution at each row of X.

        Parameters
        ----------
        pooling : {"mixture", "normal"}
            He & Hung's direct density (1.7), or their normal approximation (1.8) and (1.9), which takes the
            mean of the means and the mean of the variances, and so drops the spread between members.
        noise : bool
            Whether to add the nugget, as for a new run, or to describe the underlying function.
        """
        require_choice("pooling", pooling, ["mixture", "normal"])
        points = self._points(X)
        size = len(points) * len(self._learned.posterior.conditioner.components)
        require_memory(3 * size, f"A mixture at {len(points):,} points", "Use predict, or pass fewer points at a time.")
        parts = self._over(Posterior.components, points, noise=noise)
        means, variances = parts if pooling == "mixture" else parts.mean(axis=1, keepdims=True)
        return Predictive(means, variances, coords={"point": row_labels(X, len(points))})

    def sample(self, X: Any, draws: int = 1, random_state: Seed = None, noise: bool = True) -> Array:
        """Joint draws, of shape (draws, n_points). Each point's marginal is that of `predictive`."""
        require_count("draws", draws)
        points = self._points(X)
        require_memory(
            (draws + 300.0) * len(points),
            f"Making {draws:,} draws at {len(points):,} points",
            "Lower draws, or use fewer points.",
        )
        return joint_draws(self._learned.posterior, points, draws, noise, generator(random_state), self._workers)

    def summary(self) -> Summary:
        """A DataFrame of the estimates and their spread over subsamples. Its `attrs` hold the choices made."""
        return self._learned.summary(type(self).__name__)

    def to_inference_data(self, X: Any = None, y: Any = None, *, draws: int = 500, random_state: Seed = 0) -> Any:
        """The fit, and its predictions at X, for ArviZ.

        The members, or their NUTS draws, are the `posterior`. With X come `posterior_predictive` (`draws`
        joint draws) and `constant_data`; with y also `observed_data` and `log_likelihood`.
        """
        from .export import regressor_inference_data

        return regressor_inference_data(self, X, y, draws, generator(random_state))

    def _observed(self, X: Any, y: Any) -> Array:
        return check_response(in_order_of(X, y), len(as_table(X)))

    def _covariance(self, points: Array, noise: bool = False, pooling: str = "mixture") -> Array:
        return joint_covariance(self._learned.posterior, points, noise, pooling == "mixture", self._workers)

    def _training(self) -> tuple[Array, Array, Array]:
        """The runs in use: their inputs, their outputs, and their rows in what the user gave."""
        problem = self._learned.problem
        return problem.runs.X, problem.runs.y, problem.rows

    def _refitted(self, rows: Array) -> Self:
        X, y, _ = self._training()
        return clone(self).fit(self._inputs.labelled(X[rows]), y[rows])

    def _plug_in(self) -> Self:
        """One pooled parameter set given all the runs, with the model's own variance."""
        state, plug_in = self._learned, copy(self)
        runs, kernel, conditioner = state.problem.runs, state.problem.correlation, state.posterior.conditioner
        parameters = state.whole.estimate.parameters if state.whole else pooled(conditioner.components)
        if state.whole or dense_is_cheap(len(runs), 1):
            conditioner = DenseConditioner(runs, kernel, [parameters])
        else:
            k = conditioner.n_neighbors or NEIGHBOUR_COUNTS[-1]
            conditioner = LocalConditioner(NeighbourSearch.suited_to(runs, parameters), kernel, [parameters], k)
        plug_in._adopt(replace(state, posterior=Posterior(conditioner)))
        return plug_in

    def _held_out(self, rows: Array) -> Predictive:
        """Leave-one-out predictions at some training runs, at the fitted parameters."""
        means, latent, nugget = self._over(Posterior.held_out_parts, rows)
        return Predictive(means, latent + nugget, coords={"point": self._learned.problem.rows[rows]})
