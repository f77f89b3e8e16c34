"""The methods of the GPs with one value per run."""

from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.base import RegressorMixin

from .._runtime.checks import generator, require_choice
from .._runtime.types import Array, Seed
from ..data.labels import in_order_of
from ..data.series_inputs import as_inputs
from ..fitting.estimates import Estimates, unidentified_terms
from ..fitting.states.emulator import FittedEmulator
from ..predictive.distribution import Predictive, normals_of, predictive_of
from ..predictive.normals import Normals
from .estimator import Estimator
from .members import Member
from .reports.one_gp import summarise
from .reports.standard_errors import standard_errors
from .reports.table import Summary


class GPRegressor(RegressorMixin, Estimator):
    def _learned_attributes(self, state: FittedEmulator) -> dict[str, Any]:
        gp, emulator = state.gps[0], replace(self._emulator_of(state), unfitted=None)
        estimates = Estimates.of(gp.problem.runs, [gp.whole]) if gp.whole else Estimates.of_state(gp)
        return {
            "members_": [Member(emulator, number) for number in range(len(gp.members))],
            "beta_": np.where(unidentified_terms(gp), np.nan, estimates.mean("beta")),
            "lengthscale_": estimates.mean("lengthscale"),
            "sigma2_": float(estimates.mean("sigma2")),
            "nugget_": float(estimates.mean("nugget")),
            "selected_": gp.in_user_terms(gp.selected)[1:],
            "kernel_": gp.kernel_name,
            "n_neighbors_": gp.posterior.conditioner.n_neighbors,
        }

    def _saved_options(self) -> dict[str, Any]:
        """Code that was set after the fit is not part of the model."""
        gp, options = self._learned.gps[0], super()._saved_options()
        for name, fitted in (("kernel", gp.kernel_name), ("trend", gp.problem.runs.space.trend)):
            options[name] = fitted if callable(fitted) or callable(options[name]) else options[name]
        return options | {"priors": gp.problem.priors}

    def predict(self, X: Any, return_std: bool = False) -> Any:
        """The mixture's mean at each point.

        Parameters
        ----------
        X : array or table of shape (n_points, n_inputs)
            Named columns are matched by name.
        return_std : bool, default False

        Returns
        -------
        mean : ndarray of shape (n_points,)
        sd : ndarray of shape (n_points,)
            With `return_std`. It is that of a new run, noise included.

        Examples
        --------
        >>> import bayes_lhd as bl
        >>> X, y = bl.datasets.piston.sample(30, random_state=0)
        >>> mean, sd = bl.LHDGP().fit(X[:25], y[:25]).predict(X[25:], return_std=True)
        >>> sd.shape
        (5,)
        """
        return self._emulator.predict(X, return_std=return_std)

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """R² on test runs, as scikit-learn's, with labelled rows paired as in `fit`.

        Parameters
        ----------
        X : array or table of shape (n_runs, n_inputs)
        y : array of shape (n_runs,)
        sample_weight : array of shape (n_runs,), optional

        Returns
        -------
        float

        Examples
        --------
        >>> import bayes_lhd as bl
        >>> X, y = bl.datasets.piston.sample(60, random_state=0)
        >>> bl.LHDGP(random_state=0).fit(X[:40], y[:40]).score(X[40:], y[40:]) > 0.9
        True
        """
        return super().score(
            X, self._emulator.observed(X, y), in_order_of(as_inputs(X), sample_weight, "sample_weight")
        )

    def gradient(self, X: Any) -> Array:
        """The gradient of `predict`.

        Parameters
        ----------
        X : array or table of shape (n_points, n_inputs)

        Returns
        -------
        ndarray of shape (n_points, n_inputs)
            A category's or an ignored input's is 0.

        Notes
        -----
        A very smooth fit is nearly singular, so finite differences of `predict` magnify its rounding error. This does
        not.

        Examples
        --------
        >>> import bayes_lhd as bl
        >>> X, y = bl.datasets.piston.sample(20, random_state=0)
        >>> bl.LHDGP().fit(X, y).gradient(X[:3]).shape
        (3, 7)
        """
        return self._emulator.gradient(X)

    def predictive(self, X: Any, pooling: str = "mixture", noise: bool = True) -> Predictive:
        """The predictive distribution at each point: the equal-weight pool of the members' own.

        Parameters
        ----------
        X : array or table of shape (n_points, n_inputs)
        pooling : {"mixture", "normal"}, default "mixture"
            He & Hung's direct density (1.7), or their normal approximation (1.8) and (1.9), which takes the
            mean of the means and the mean of the variances, and so drops the spread between members.
        noise : bool, default True
            Whether to add the nugget, as for a new run, or to describe the underlying function.

        Returns
        -------
        Predictive
            Of shape (n_points,).

        Examples
        --------
        >>> import bayes_lhd as bl
        >>> X, y = bl.datasets.piston.sample(30, random_state=0)
        >>> low, high = bl.LHDGP().fit(X[:25], y[:25]).predictive(X[25:]).interval(0.95)
        >>> bool((low < high).all())
        True
        """
        require_choice("pooling", pooling, ["mixture", "normal"])
        mixture = self._emulator.predictive(X, noise=noise)
        if pooling == "mixture":
            return mixture
        mean, variance = (part.mean(axis=0, keepdims=True) for part in (mixture.means, mixture.variances))
        return predictive_of(Normals(mean, variance, limits=normals_of(mixture).limits), mixture.coords)

    def sample(self, X: Any, draws: int = 1, random_state: Seed = None, noise: bool = True) -> Array:
        """Draws that are joint over the points. Each point's marginal is that of `predictive`.

        Parameters
        ----------
        X : array or table of shape (n_points, n_inputs)
        draws : int, default 1
        random_state : int or Generator, optional
        noise : bool, default True
            Whether they are of new runs, or of the underlying function.

        Returns
        -------
        ndarray of shape (draws, n_points)

        Notes
        -----
        The correlation is exact for up to 2,000 points, unless the fit uses neighbours. Otherwise it is Vecchia's
        (1988) approximation, whose sds carry about 3% Monte Carlo error.

        Examples
        --------
        >>> import bayes_lhd as bl
        >>> X, y = bl.datasets.piston.sample(30, random_state=0)
        >>> bl.LHDGP().fit(X[:25], y[:25]).sample(X[25:], draws=100).shape
        (100, 5)
        """
        return self._emulator.draws(X, draws, generator(random_state), noise=noise)

    def to_pytensor(self, x: Any, *, noise: bool = True) -> tuple[Any, Any]:
        """The mean and the sd of `predict` as PyTensor variables with gradients, for use in a PyMC model.

        Parameters
        ----------
        x : vector, matrix, list or dict
            One point, or a row for each of several. A list has an entry per input, and a dict has them by name; each
            is a PyTensor variable or a fixed value or label, and vectors among them give several points.
        noise : bool, default True
            Whether the sd is that of a new run, or of the underlying function.

        Returns
        -------
        mean, sd : TensorVariable
            Scalars for one point, or of shape (n_points,).

        Notes
        -----
        Fixed values are checked as in `predict`, but a variable is not, so keep its prior within the runs' range. Where
        the emulator has no value, as below 0 on a log scale, the result is NaN, which a sampler rejects. A label cannot
        be a variable: give all the labels in a list, and index the results by a `pm.Categorical`. The sds are those of
        each value alone. It runs on the C and Numba back ends but not on JAX, and has no second derivatives.

        Examples
        --------
        >>> import pymc as pm
        >>> import bayes_lhd as bl
        >>> gp = bl.LHDGP().fit(*bl.datasets.piston.sample(20, random_state=0))
        >>> with pm.Model():
        ...     mean, sd = gp.to_pytensor([pm.Uniform("mass", 30, 60), 0.01, 0.005, 3000, 1e5, 293, 350])
        ...     period = pm.Normal("period", mean, pm.math.sqrt(sd**2 + 0.01**2), observed=0.5)
        """
        from ..bayes.symbolic import mean_and_sd

        return mean_and_sd(self.__emulator__(), x, None, noise)

    def summary(self) -> Summary:
        """The estimates, and the choices that the fit made.

        Returns
        -------
        DataFrame
            A row per parameter. `sd` is the standard error of `mean`, and `spread` the sd between the members. In the
            papers' bootstraps and under NUTS the two are the same. All three leave out runaway estimates, as
            `lengthscale_` does; `min` and `max` show them. Its `attrs` hold the choices.

        Notes
        -----
        A trend term's `sd` is that of generalised least squares over the subsamples. The other parameters have the
        delete-d jackknife's, which is only approximate. `spread` is no standard error, since the members share runs.

        The words under "shape" describe the commonest structure among the members, which may warp one input only to
        make room for another's effect. An input is inert in the trend if its terms are not selected or, without a
        penalty, lie within 3 standard errors of 0. It is inert in the kernel if, for 30% of the members, crossing its
        range changes the GP by under 1% of y's sd or a third of the noise sd. Only an input that is inert in both does
        not matter.

        Examples
        --------
        >>> import bayes_lhd as bl
        >>> bl.LHDGP().fit(*bl.datasets.piston.sample(20, random_state=0)).summary().attrs["runs"]
        '20 of 7 input(s)'
        """
        summary = self._once(self._summary, self._learned)
        return Summary.of(summary.copy(), dict(summary.attrs))

    def _summary(self, state: FittedEmulator) -> Summary:
        return summarise(state, type(self).__name__, self._once(standard_errors, state.gps[0]))

    def to_inference_data(self, X: Any = None, y: Any = None, *, draws: int = 500, random_state: Seed = 0) -> Any:
        """The fit, and its predictions at X, for ArviZ.

        Parameters
        ----------
        X : array or table of shape (n_points, n_inputs), optional
        y : array of shape (n_points,), optional
            Training runs among these are held out first, as by `diagnostics.check`.
        draws : int, default 500
            How many joint draws to make at X.
        random_state : int or Generator, default 0

        Returns
        -------
        InferenceData, or a DataTree under ArviZ 1
            The `posterior` holds the NUTS draws, or the members, spread out to the standard errors of `summary`. With
            X come `posterior_predictive` and `constant_data`; with y also `observed_data`.

        Notes
        -----
        The posterior's `attrs["draws"]` says what it holds. Members have no R-hat, and are too few for an HDI. They are
        no posterior sample for `az.loo` to weight, so there is no `log_likelihood`, and the predictive draws are not
        paired with them. The predictive and PIT plots are `plot_ppc` and `plot_bpv` in ArviZ 0.23, and `plot_ppc_dist`
        and `plot_ppc_pit` in ArviZ 1.

        Examples
        --------
        >>> import bayes_lhd as bl
        >>> X, y = bl.datasets.piston.sample(30, random_state=0)
        >>> data = bl.LHDGP().fit(X[:25], y[:25]).to_inference_data(X[25:], y[25:])
        >>> data["posterior_predictive"].sizes["draw"]
        500
        """
        from .reports.export import inference_data

        emulator = self._emulator
        errors = self._once(standard_errors, emulator.state.gps[0])
        return inference_data(emulator, X, y, None, draws=draws, rng=generator(random_state), errors=errors)
