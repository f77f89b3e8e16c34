"""What the estimators of curves and of several outputs share."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from sklearn.utils import RegressorTags, Tags

from .._runtime.types import Array
from ..data.arrays import numbers
from ..data.labels import in_order_of
from .estimator import Estimator
from .members import checked_priors


def r_squared(X: Any, observed: Array, predicted: Array, owners: Array, sample_weight: Any) -> float:
    """The mean over the `owners` of the columns. Gaps are skipped."""
    given = np.ones(len(observed)) if sample_weight is None else in_order_of(X, sample_weight, "sample_weight")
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
    # Static functions of the state. The first also takes any priors, and gives a model and the estimates as its point.
    _pymc_model: Callable[..., tuple[Any, dict[str, Array]]]
    _log_likelihood: Callable[..., float]

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.estimator_type, tags.regressor_tags = "regressor", RegressorTags()
        tags.target_tags.required, tags.target_tags.multi_output, tags.target_tags.single_output = True, True, False
        return tags

    @property
    def model(self) -> Any:
        """The `pm.Model`, built on first use. By default it nests each of the GPs, as `factor0::` and so on."""
        return self._once(self._pymc_model)[0]

    def proper_model(self, priors: Mapping[str, Any] | None = None) -> Any:
        """A new `model` that can be sampled, as a member's."""
        return self._pymc_model(self._learned, checked_priors(priors))[0]

    @property
    def map_point(self) -> dict[str, Array]:
        """The estimates as a point of `model`."""
        return self._once(self._pymc_model)[1]

    @property
    def log_likelihood(self) -> float:
        """The log-likelihood of `model` at `map_point`."""
        return self._log_likelihood(self._learned)
