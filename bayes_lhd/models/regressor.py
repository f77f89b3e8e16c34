"""Prediction for the GPs with one output."""

from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.base import RegressorMixin

from .._runtime.checks import generator, require_choice, require_count, require_noise_flag
from .._runtime.memory import require_memory
from .._runtime.types import Array, Seed
from ..data.arrays import check_response, check_variances
from ..data.fill_values import check_outputs
from ..data.groups import checked_groups
from ..data.labels import in_order_of, row_labels, target_name
from ..data.learning import learn_inputs
from ..emulator.protocol import Emulator, as_emulator
from ..fitting.estimates import Estimates, unidentified_terms
from ..fitting.options import ModelOptions
from ..fitting.posing import pose
from ..fitting.relevance import inert_inputs
from ..fitting.standard_errors import standard_errors
from ..fitting.states.gp import Fitted
from ..fitting.states.problem import Problem
from ..fitting.structure_report import structure_in_words
from ..gp.predict.draws import joint_draws
from ..predictive.distribution import Predictive, predictive_of
from ..predictive.normals import Normals
from .estimator import Estimator
from .gp_summary import summarise_gp
from .members import Member
from .predicting import checked_points, mixture_at
from .summary import Summary
from .value_view import ValueView


class GPRegressor(RegressorMixin, Estimator):
    def __emulator__(self) -> Emulator:
        return ValueView(self, self._learned, self._workers, self._with_state, self._points)

    def _pose(self, X: Any, y: Any, noise: Any, shrinks_slopes: bool = False, groups: Any = None) -> Problem:
        options = self._options(ModelOptions)
        inputs, matrix = learn_inputs(X, y, self.categorical, options.has_own_function)
        if options.kernel != "auto":  # the user's own assumption
            inputs = replace(inputs, two_levels=())
        values = check_response(in_order_of(X, y), len(matrix)).copy()
        variances = None if noise is None else check_variances(in_order_of(X, noise, "noise"), len(matrix))
        check_outputs(values, row_labels(X, len(matrix)), "y")
        codes = checked_groups(X, groups, len(matrix))
        return pose(options, inputs, matrix, values, target_name(y), variances, shrinks_slopes, groups=codes)

    def _learned_attributes(self, state: Fitted) -> dict[str, Any]:
        found = Estimates.of(state.problem.runs, [state.whole]) if state.whole else Estimates.of_state(state)
        return {
            "members_": [Member(state.problem, fit, state, u, self._workers) for u, fit in enumerate(state.members)],
            "beta_": np.where(unidentified_terms(state), np.nan, found.mean("beta")),
            "lengthscale_": found.mean("lengthscale"),
            "sigma2_": float(found.mean("sigma2")),
            "nugget_": float(found.mean("nugget")),
            "selected_": state.in_user_terms(state.selected)[1:],
            "kernel_": state.kernel_name,
            "n_neighbors_": state.posterior.conditioner.n_neighbors,
        }

    def _saved_options(self) -> dict[str, Any]:
        """Code that was set after the fit is not part of the model."""
        state, options = self._learned, super()._saved_options()
        for name, fitted in (("kernel", state.kernel_name), ("trend", state.problem.runs.space.trend)):
            options[name] = fitted if callable(fitted) or callable(options[name]) else options[name]
        return options | {"priors": state.problem.priors}

    def _points(self, X: Any) -> Array:
        return checked_points(self._learned, super()._points(X))

    def predict(self, X: Any, return_std: bool = False) -> Any:
        """The mixture's mean, of shape (n_points,), and with `return_std` also its sd, noise included."""
        posterior = self._learned.posterior
        method = posterior.mean_and_std if return_std else posterior.mean
        result = posterior.over_rows(method, self._points(X), self._workers, return_std)
        return (result[0], result[1]) if return_std else result

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """R² on test runs, as scikit-learn's, with labelled rows paired as in `fit`."""
        weights = in_order_of(X, sample_weight, "sample_weight")
        return super().score(X, as_emulator(self).observed(X, y), weights)

    def gradient(self, X: Any) -> Array:
        """The slope of `predict` by each input, of shape (n_points, n_inputs). A category's is 0."""
        posterior = self._learned.posterior
        return posterior.over_rows(posterior.gradient, self._points(X), self._workers, with_variance=False).T

    def predictive(self, X: Any, pooling: str = "mixture", noise: bool = True) -> Predictive:
        """The predictive distribution at each row of X: the equal-weight pool of the members' own.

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
        normals = mixture_at(self._learned, points, noise, self._workers)
        if pooling == "normal":
            normals = Normals(*np.mean(normals.moments(), axis=1, keepdims=True))._replace(limits=normals.limits)
        return predictive_of(normals, {"point": row_labels(X, len(points))})

    def sample(self, X: Any, draws: int = 1, random_state: Seed = None, noise: bool = True) -> Array:
        """Joint draws, of shape (draws, n_points). Each point's marginal is that of `predictive`."""
        require_count("draws", draws)
        require_noise_flag(noise)
        points = self._points(X)
        require_memory(
            (draws + 300.0) * len(points),
            f"Making {draws:,} draws at {len(points):,} points",
            "Lower draws, or use fewer points.",
        )
        return joint_draws(self._learned.posterior, points, draws, noise, generator(random_state), self._workers)

    def to_pytensor(self, x: Any, *, noise: bool = True) -> tuple[Any, Any]:
        """The mean and the sd of `predict` as PyTensor variables with gradients, for use in a PyMC model.

        Parameters
        ----------
        x : vector, matrix, list or dict
            One point, or a row for each of several. A list has an entry per input, and a dict has them by name; each
            is a PyTensor variable or a fixed value or label, and vectors among them give several points.
        noise : bool
            Whether the sd is that of a new run, or of the underlying function.
        """
        from ..bayes.symbolic import mean_and_sd

        return mean_and_sd(as_emulator(self), x, None, noise)

    def summary(self) -> Summary:
        """A DataFrame of the estimates. Its `attrs` hold the choices made.

        `sd` is the standard error of `mean`, and `spread` the sd between the members. In the papers' bootstraps and
        under NUTS the two are the same. All three leave out runaway estimates, as `lengthscale_` does;
        `min` and `max` show them.
        """
        found = (self._once(work) for work in (inert_inputs, standard_errors, structure_in_words))
        return summarise_gp(self._learned, type(self).__name__, *found)

    def to_inference_data(self, X: Any = None, y: Any = None, *, draws: int = 500, random_state: Seed = 0) -> Any:
        """The fit, and its predictions at X, for ArviZ.

        The `posterior` holds the NUTS draws, or the members, spread out to the standard errors of `summary`. With
        X come `posterior_predictive` (`draws` joint draws) and `constant_data`; with y also `observed_data` and
        `log_likelihood`. Training runs among them are held out first, as by `diagnostics.check`.
        """
        from .export import regressor_inference_data

        errors = self._once(standard_errors)
        return regressor_inference_data(as_emulator(self), self._learned, errors, X, y, draws, generator(random_state))
