"""The model and the training data, in the core's terms."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._runtime.types import Array
from ...data.inputs import Inputs
from ...gp.estimate.penalties import Penalty
from ...gp.estimate.sampling import SamplerSettings
from ...gp.model.kernels import Correlation
from ...gp.model.parameters import JITTER, Specification
from ...gp.model.runs import Runs


@dataclass(frozen=True)
class Problem:
    """`rows` maps `runs` to the user's rows. `kernel` is None until it is chosen, and `nuts` None for the MAP."""

    inputs: Inputs
    target: str
    runs: Runs
    rows: Array
    kernel: Correlation | None
    spec: Specification
    penalty: Penalty | None
    priors: Mapping[str, Any] | None
    nuts: SamplerSettings | None
    uses_pymc: bool
    n_merged: int

    @property
    def correlation(self) -> Correlation:
        assert self.kernel is not None
        return self.kernel

    @property
    def all_rows(self) -> Array:
        """With those of any runs that were set aside, last."""
        return np.append(self.rows, aside.rows) if (aside := self.runs.set_aside) else self.rows

    @property
    def is_plain(self) -> bool:
        """Whether nothing that the user spelled out stands in the way of the default's priors."""
        return not (self.uses_pymc or self.penalty)

    def pymc_model(
        self,
        rows: Array,
        jitter: float = JITTER,
        prefix: str = "",
        proper: Mapping[str, Any] | None = None,
        kernel: Correlation | None = None,
    ) -> Any:
        """With `proper`, which holds any further priors, no parameter is flat."""
        from ...bayes.model import SubsampleModel

        return SubsampleModel(
            self.runs,
            rows,
            kernel or self.correlation,
            spec=self.spec,
            names=self.inputs.names,
            priors={**(self.priors or {}), **(proper or {})},
            proper=self.nuts is not None or proper is not None,
            prefix=prefix,
            jitter=jitter,
        )
