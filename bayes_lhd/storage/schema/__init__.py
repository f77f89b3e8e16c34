"""The saved format: every record, its fields, and what ties them together. It names no class, and a test pins it.

Any change here needs a new version and a migration: see docs/format.md. Quoted words are sizes that must agree.
"""

from .base import RECORDS, conform
from .calibration import SavedCalibration
from .data import MODELS, Header
from .emulator import FittedEmulator

__all__ = ["MODELS", "RECORDS", "FittedEmulator", "Header", "SavedCalibration", "conform"]
