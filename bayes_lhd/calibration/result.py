"""What `calibrate` returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import cloudpickle
import numpy as np
import pandas as pd

from .._runtime.checks import generator, require_count
from .._runtime.types import Array, Seed
from ..distributions.joint import Distribution
from ..emulator.protocol import as_emulator
from ..predictive.patchwork import pooled_over_points
from .matching import kept_by
from .study import Draws, Study

_PROJECTION_DRAWS = 1000
_PROJECTION_COMPONENTS = 6000


@dataclass(frozen=True, repr=False)
class Calibration:
    """Draws of the inputs given one or more observations: prior draws with weights, or else draws of the posterior.

    Attributes
    ----------
    inputs : the draws, as a DataFrame if the emulator's inputs have names
    weights : array that sums to 1
    implausibility : array
        Each draw's largest distance from an observation, in sds of emulator, error and discrepancy together. Above 3
        is usually ruled out.
    """

    inputs: Any
    weights: Array
    implausibility: Array
    _prior_weights: Array
    _categories: tuple[int, ...] = ()
    # An earlier release's pickle has none.
    _evidence: tuple[Study, Draws] | None = None

    @property
    def ess(self) -> float:
        """The effective sample size: 1/Σw², or for draws of the posterior the smallest of any input."""
        return self._evidence[1].ess if self._evidence else float(1 / np.square(self.weights).sum())

    @property
    def implausibilities(self) -> pd.DataFrame:
        """A row per draw, and a column per observation or named output.

        For a series or a map, it is the distance at which a single value would be as unlikely as the whole.
        """
        study, draws = require_evidence(self)
        return pd.DataFrame(draws.implausibilities, columns=study.column_names, copy=True)

    def __repr__(self) -> str:
        chains = self._evidence and self._evidence[1].chains
        health = f", R-hat {chains.r_hat:.3f}" if chains else ""
        return f"Calibration({len(self.weights):,} draws, effective sample size {self.ess:,.0f}{health})"

    def not_ruled_out(self, threshold: float | Sequence[float] | Mapping[str, float] = 3.0) -> "Calibration":
        """History matching: the prior draws whose implausibilities are all within the threshold, with no other weight.

        The threshold is one for all, a list in the order of `implausibilities`, or a dict by its names, with 3 for
        any that is left out.
        """
        refuse_additions(self, "History matching")
        return calibration_of(*kept_by(*require_evidence(self), threshold))

    @cached_property
    def _built(self) -> Any:
        from .posterior_model import PosteriorModel

        return PosteriorModel(require_evidence(self)[0])

    @property
    def model(self) -> Any:
        """The `pm.Model` of the priors and every observation, built on first use."""
        return self._built.model

    def sample(
        self,
        draws: int = 1000,
        *,
        tune: int | None = None,
        chains: int | None = None,
        target_accept: float = 0.8,
        random_state: Seed = 0,
        **options: Any,
    ) -> "Calibration":
        """A calibration that holds so many `draws` from each chain of NUTS on `model`, with equal weights.

        `tune` is 500 by default, or 100 where the weights already describe the posterior well. There is a chain for
        each core, from two to four. Other `options`, such as `cores` and `progressbar`, go to `pm.sample`.
        """
        from .sampling import sampled

        (study, own), rng = require_evidence(self), generator(options.pop("random_seed", random_state))
        if not has_additions(self):
            refuse_additions(self, "A Calibration that was pickled")
        settings = {"draws": draws, "tune": tune, "chains": chains} | options
        found = calibration_of(study, sampled(self._built, own, settings, target_accept, rng))
        if has_additions(self):
            vars(found)["_built"] = self._built
        return found

    def to_inference_data(self, *, draws: int = 1000, random_state: Seed = 0) -> Any:
        """For ArviZ: `posterior`, `prior`, `observed_data` and `posterior_predictive`, and any `sample_stats`.

        Weighted draws are resampled to so many `draws`. Those of `sample` stay as they are.
        """
        from .export import inference_data

        require_count("draws", draws)
        return inference_data(*require_evidence(self), draws, generator(random_state))

    def __getstate__(self) -> dict[str, Any]:
        """An emulator may hold a user's lambda, which pickle itself refuses."""
        state = {name: value for name, value in vars(self).items() if name != "_built"}
        return state | {"_evidence": cloudpickle.dumps(self._evidence)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _evidence=cloudpickle.loads(state["_evidence"]) if "_evidence" in state else None)

    def summary(self, quantiles: Sequence[float] = (0.05, 0.5, 0.95)) -> pd.DataFrame:
        """Each input's weighted mean, sd and quantiles. A category has a row per level, whose mean is its chance."""
        table = pd.DataFrame(self.inputs)
        labels = list(table.columns[list(self._categories)])
        table = (
            pd.get_dummies(table, prefix=list(map(str, labels)), prefix_sep="=", columns=labels) if labels else table
        )
        values = table.to_numpy(dtype=float)
        mean = self.weights @ values
        columns = {"mean": mean, "sd": np.sqrt(self.weights @ np.square(values - mean))}
        found = np.quantile(values, quantiles, axis=0, weights=self.weights, method="inverted_cdf")
        return pd.DataFrame(
            columns | {f"{100 * q:g}%": row for q, row in zip(quantiles, found, strict=True)}, table.columns
        )

    def resample(self, n: int, random_state: Seed = None) -> Any:
        """n equally weighted draws of the constrained inputs."""
        require_count("n", n)
        return self._rows(generator(random_state).choice(len(self.weights), n, p=self.weights))

    def _rows(self, rows: Array) -> Any:
        return (
            self.inputs.iloc[rows].reset_index(drop=True)
            if isinstance(self.inputs, pd.DataFrame)
            else self.inputs[rows]
        )

    def project(
        self,
        emulator: Any,
        quantiles: Sequence[float] = (0.05, 0.5, 0.95),
        t: Any = None,
        *,
        prior: bool = False,
    ) -> pd.DataFrame:
        """Quantiles of another emulator's output over the weighted inputs, its own uncertainty included.

        Returns a row per time (one row for a single output) and a column per quantile. With `prior`, every
        observation is left out, for comparison.
        """
        table, weights = self.inputs, self._prior_weights if prior else self.weights
        if prior and self._evidence:
            before = self._evidence[0].prior
            table, weights = before.table(before.points), before.weights
        emulator = as_emulator(emulator)
        points, axis = Distribution.of(emulator, table, None, generator(0)).draws, emulator.output.axis
        assert points is not None
        n_components = len(emulator.predictive(points[:1], t).means)
        count = min(_PROJECTION_DRAWS, _PROJECTION_COMPONENTS // n_components)
        times = emulator.places(t)
        # Systematic resampling in the order of the outcome: as accurate as the weights allow, and the same every time.
        last = None if times is None or axis is None else axis.index(times[-1:])
        order = np.argsort(np.ravel(emulator.predict(points, last)))
        rows = order[np.searchsorted(np.cumsum(weights[order]), (np.arange(count) + 0.5) / count)]
        pooled = pooled_over_points(emulator.predictive(points[rows], t))
        index = [emulator.output.name] if times is None or axis is None else axis.index(times)
        return pd.DataFrame(
            pooled.quantiles(np.ravel(quantiles)).reshape(np.size(quantiles), -1).T,
            index,
            pd.Index(np.ravel(quantiles), name="quantile"),
        )


def calibration_of(study: Study, draws: Draws) -> Calibration:
    table, categories = study.prior.table(draws.points), tuple(study.prior.axes.categories)
    worst = draws.implausibilities.max(axis=1)
    return Calibration(table, draws.weights, worst, draws.prior_weights, categories, (study, draws))


def evidence_of(calibration: Calibration) -> tuple[Study, Draws] | None:
    return calibration._evidence  # noqa: SLF001


def has_additions(calibration: Calibration) -> bool:
    """Whether the user has added to its model."""
    return "_built" in vars(calibration) and not vars(calibration)["_built"].is_as_built


def refuse_additions(calibration: Calibration, step: str) -> None:
    if has_additions(calibration) or ((found := evidence_of(calibration)) and found[1].extended):
        raise ValueError(
            f"{step} cannot keep what you added to this Calibration's PyMC model. "
            "Call calibrate for every observation first, and add to the last result's model."
        )


def require_evidence(calibration: Calibration) -> tuple[Study, Draws]:
    if (found := evidence_of(calibration)) is None:
        raise ValueError(
            "This Calibration is from an earlier release, and lacks its observation. Call calibrate again."
        )
    return found
