"""Where to run the simulator, first and next; and the blocks and Latin hypercube subsamples of a fit."""

from ..subsampling.blocks import Blocks
from ..subsampling.subsamples import Subsample, subsamples
from .initial import initial
from .suggest import suggest

__all__ = ["Blocks", "Subsample", "initial", "subsamples", "suggest"]
