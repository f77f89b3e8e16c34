"""Everything that a fitted emulator of several outputs has learned."""

from dataclasses import dataclass

from ..._runtime.types import Array
from ...data.fields import Fields
from ...data.inputs import Inputs
from ...outputs.forecast import Forecast
from ...outputs.separate import Separate
from .gp import Fitted


@dataclass(frozen=True)
class FittedOutputs:
    """Y is runs × outputs, with NaN for gaps. The `gps` are the outputs' own, or those of the forecast's factors.

    A forecast's times are the outputs' positions.
    """

    inputs: Inputs
    X: Array
    columns: Array
    run_labels: Array
    fields: Fields
    Y: Array
    predictor: Forecast | Separate
    gps: list[Fitted]
    groups: Array | None
