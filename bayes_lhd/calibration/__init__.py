"""Constraining a simulator's inputs by an observation of its output."""

from .result import Calibration
from .weighting import calibrate

__all__ = ["Calibration", "calibrate"]
