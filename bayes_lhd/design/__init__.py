"""Blocks, Latin hypercube block subsamples, and where to run the simulator next."""

from .blocks import Blocks
from .subsampling import Subsample, subsamples
from .suggest import suggest

__all__ = ["Blocks", "Subsample", "subsamples", "suggest"]
