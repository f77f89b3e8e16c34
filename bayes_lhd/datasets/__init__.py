"""Example simulators, the papers' data generators, and published ice-sheet ensembles."""

from .antarctic_paleo import load_antarctic_paleo
from .grids import gp_on_grid
from .ismip6 import load_ismip6
from .psuice import load_psuice
from .simulators import borehole, piston, robot_arm
from .toy import toy_glacier, toy_ice_maps, toy_ice_sheet

__all__ = [
    "borehole",
    "gp_on_grid",
    "load_antarctic_paleo",
    "load_ismip6",
    "load_psuice",
    "piston",
    "robot_arm",
    "toy_glacier",
    "toy_ice_maps",
    "toy_ice_sheet",
]
