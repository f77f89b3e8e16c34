"""Files of FACTS, the Framework for Assessing Changes To Sea-level: its temperatures in, and a module's samples out."""

from .climate import read_climate
from .samples import write

__all__ = ["read_climate", "write"]
