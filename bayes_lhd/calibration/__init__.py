"""Constraining a simulator's inputs by observations of its outputs.

`calibrate` reads a prior and an observation into a `Study`, and weights the prior's draws by the likelihood. Where the
weights collapse, `smc` moves the draws, as it does to refill a region. History matching,
NUTS and ArviZ's data all start from the result.
"""

from .importance_sampling import calibrate
from .result import Calibration

__all__ = ["Calibration", "calibrate"]
