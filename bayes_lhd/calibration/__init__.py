"""Constraining a simulator's inputs by observations of its outputs."""

from .result import Calibration
from .weighting import calibrate

__all__ = ["Calibration", "calibrate"]
