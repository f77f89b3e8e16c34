"""What an output model is given, and what it gives."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from ..._runtime.types import Array, Seed
from ..._runtime.workers import Workers
from ...data.ensemble import Ensemble
from ...data.inputs import Inputs
from ...data.outputs.layouts import Layout
from ...gp.predict.transforms import Novelty
from ...gp.settings import SeriesSettings, Settings
from ...outputs.forcing import Forcing
from ...outputs.predictor import Predictor
from ...predictive.limits import Limits
from ..states.emulator import ThesisFit
from ..states.gp import Fitted


@dataclass(frozen=True, kw_only=True)
class Task:
    """`columns` are the informative inputs."""

    inputs: Inputs
    columns: Array
    layout: Layout
    runs: Ensemble
    limits: Limits | None
    settings: Settings
    random_state: Seed
    workers: Workers
    forcings: Sequence[Forcing] = ()
    series_settings: SeriesSettings = field(default_factory=SeriesSettings)

    def with_novelty(self, gp: Fitted) -> Fitted:
        """With wider intervals for a path unlike the runs', if there are series."""
        if not self.forcings:
            return gp
        calibration = [*gp.posterior.calibration, Novelty()]
        return replace(gp, posterior=replace(gp.posterior, calibration=calibration))


class OutputFit(NamedTuple):
    predictor: Predictor
    gps: list[Fitted]
    thesis: ThesisFit | None = None


class OutputModel:
    """A subclass holds checked options. These defaults are for one that leaves the GPs to the package."""

    # A kernel that the user names is an assumption of theirs, also between an input's only two levels.
    names_kernel = False
    # A kernel function is given every input, and a kernel or trend function only numbers.
    has_kernel_function = has_function = False
    # Whether output_range="auto" acts.
    seeks_limits = True
    # In words, any option that could not serve for the difference between two levels of fidelity.
    unsuited_to_differences = ""

    def fit(self, task: Task) -> OutputFit:
        raise NotImplementedError
