"""What the estimators of curves and of several outputs share."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from sklearn.utils import RegressorTags, Tags

from .._runtime.types import Array
from ..data.arrays import numbers
from ..data.labels import in_order_of
from ..data.series_inputs import as_inputs
from .estimator import Estimator
from .members import checked_priors
from .reports import several_gps
from .reports.table import Summary


def r_squared(X: Any, observed: Array, predicted: Array, owners: Array, sample_weight: Any) -> float:
    """The mean over the `owners` of the columns. Gaps are skipped."""
    given = (
        np.ones(len(observed)) if sample_weight is None else in_order_of(as_inputs(X), sample_weight, "sample_weight")
    )
    weights, values = numbers(given, "sample_weight"), np.ma.masked_invalid(observed)
    if weights.shape != (len(observed),) or (weights < 0).any():
        raise ValueError(f"sample_weight must hold a weight of 0 or more for each of the {len(observed)} runs.")
    errors, spread = (
        np.bincount(owners, weights @ np.ma.filled(np.square(values - centre), 0))
        for centre in (predicted, np.ma.average(values, axis=0, weights=weights))
    )
    if not spread.any():
        raise ValueError(f"R² needs at least two different test runs; got {len(observed)} that agree or are NaN.")
    return float(1 - np.mean(errors[spread > 0] / spread[spread > 0]))


class SeveralOutputs(Estimator):
    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.estimator_type, tags.regressor_tags = "regressor", RegressorTags()
        tags.target_tags.required, tags.target_tags.multi_output, tags.target_tags.single_output = True, True, False
        return tags

    @property
    def model(self) -> Any:
        return self._once(several_gps.pymc_model, self._learned)[0]

    @property
    def map_point(self) -> dict[str, Array]:
        return self._once(several_gps.pymc_model, self._learned)[1]

    @property
    def log_likelihood(self) -> float:
        return several_gps.log_likelihood(self._learned)

    def proper_model(self, priors: Mapping[str, Any] | None = None) -> Any:
        """A new `model` that can be sampled.

        Parameters
        ----------
        priors : dict, optional
            PyMC distributions by parameter. The others get weakly informative ones.

        Returns
        -------
        pm.Model

        Examples
        --------
        >>> import bayes_lhd as bl
        >>> ice = bl.SplineEmulator().fit(*bl.datasets.toy_ice_sheet(12, 0))
        >>> "factor0::lengthscale" in ice.proper_model().named_vars
        True
        """
        return several_gps.pymc_model(self._learned, checked_priors(priors))[0]

    def summary(self) -> Summary:
        """The estimates, and the choices that the fit made.

        Returns
        -------
        DataFrame
            A row for each GP, which models an output or a factor; or for each parameter of the thesis's model. Its
            `attrs` hold the choices.

        Examples
        --------
        >>> import bayes_lhd as bl
        >>> bl.SplineEmulator().fit(*bl.datasets.toy_ice_sheet(12, 0)).summary().index.name
        'factor'
        """
        return several_gps.summarise(self._learned, self._saved_as)
