"""Bringing an earlier version's records up to the present schema, one version at a time."""

from collections.abc import Callable, Mapping
from typing import Any

from .legacy import version_1, version_2
from .records import Record
from .schema import VERSION

# By the version that each reads. A step changes the records in place, and uses no class or constant of the package.
_STEPS: dict[int, Callable[[Record], None]] = {1: version_1.upgrade, 2: version_2.upgrade}
_TAGS = {1: version_1.TAGS}


def retired_tags(version: int) -> Mapping[str, Callable[[Any], Any]]:
    return _TAGS.get(version, {})


def migrate(root: Record, version: int) -> None:
    for step in range(version, VERSION):
        _STEPS[step](root)
