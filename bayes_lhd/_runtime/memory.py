"""Refusing work that cannot fit in memory, before it allocates."""

import os
from functools import cache
from pathlib import Path

_ASSUMED_BYTES = 64 * 2**30
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


class TooLargeError(MemoryError, ValueError):
    """The request needs more memory than the machine has; another argument would mend it."""


@cache
def machine_bytes() -> int:
    try:
        limit = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):  # Windows has no sysconf
        return _ASSUMED_BYTES
    for path in map(Path, _CONTAINER_LIMITS):
        if os.access(path, os.R_OK) and (text := path.read_text().strip()).isdigit():
            limit = min(limit, int(text))
    return limit


def require_memory(n_floats: float, what: str, remedy: str) -> None:
    needed, allowed = 8 * n_floats, 0.8 * machine_bytes()
    if needed > allowed:
        raise TooLargeError(
            f"{what} needs about {needed / 1e9:,.1f} GB of memory, and this machine allows "
            f"{allowed / 1e9:,.1f} GB. {remedy}"
        )
