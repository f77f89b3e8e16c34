"""Whether an emulator's intervals can be trusted."""

from .report import Report
from .validation import check, compare

__all__ = ["Report", "check", "compare"]
