"""Bringing an earlier version's records up to the present schema, one version at a time."""

from collections.abc import Callable

from ..records import VERSION, Record
from . import schema as schema  # it registers the records of the classes below
from . import version_1, version_2
from .grid_bound import GridBound
from .stretches import Stretch
from .widths import EarlierWidths, Extrapolation, WidthRule

# By the version that each reads. A step changes the records in place, and uses no class or constant of the package.
_STEPS: dict[int, Callable[[Record], None]] = {1: version_1.upgrade, 2: version_2.upgrade}
# By version, readers of the kinds of value that only it had.
TAGS = {1: version_1.TAGS}
# What a migrated model may hold, and no fit makes.
CLASSES = (EarlierWidths, Extrapolation, GridBound, Stretch, WidthRule)


def migrate(root: Record, version: int) -> None:
    for step in range(version, VERSION):
        _STEPS[step](root)
