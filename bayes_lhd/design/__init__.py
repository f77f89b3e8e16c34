"""Blocks, Latin hypercube block subsamples, and where to run the simulator next."""

from .blocks import Blocks
from .subsampling import Subsample, subsamples

__all__ = ["Blocks", "Subsample", "subsamples"]
