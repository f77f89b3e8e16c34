"""Example simulators, the papers' data generators, and the Antarctic ice-sheet ensemble."""

from .grids import gp_on_grid
from .psuice import load_psuice
from .simulators import borehole, piston, robot_arm
from .toy import toy_ice_sheet

__all__ = ["borehole", "gp_on_grid", "load_psuice", "piston", "robot_arm", "toy_ice_sheet"]
