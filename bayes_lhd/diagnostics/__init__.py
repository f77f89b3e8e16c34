"""Whether an emulator's intervals can be trusted."""

from .checking import check
from .comparing import compare
from .report import Report

__all__ = ["Report", "check", "compare"]
