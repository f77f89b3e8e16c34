"""Blocks, Latin hypercube block subsamples, and where to run the simulator next."""

from ..subsampling.blocks import Blocks
from ..subsampling.subsamples import Subsample, subsamples
from .suggest import suggest

__all__ = ["Blocks", "Subsample", "subsamples", "suggest"]
