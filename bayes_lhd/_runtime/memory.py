"""Refusing work that cannot fit in memory, before it allocates."""

from collections.abc import Iterator
from functools import cache

import psutil

from .cgroups import cgroup_limit

try:
    import resource
except ImportError:  # Windows has no ulimit
    resource = None  # type: ignore[assignment]

_USABLE_SHARE = 0.8
# Each limit on a process, by the flag that sets it, and psutil's name for what already counts against it.
_PROCESS_LIMITS = {"RLIMIT_AS": ("ulimit -v", "vms"), "RLIMIT_DATA": ("ulimit -d", "data")}


class TooLargeError(MemoryError, ValueError):
    """The request needs more memory than the process may have; another argument would mend it."""


@cache
def _machine_limit() -> tuple[int, str]:
    physical, group = psutil.virtual_memory().total, cgroup_limit()
    return (physical, "this machine") if group is None or group >= physical else (group, "this job or container")


def _process_limits() -> Iterator[tuple[int, str]]:
    """What is left of each. Unlike the machine's, they can change while the process runs."""
    for name, (flag, usage) in _PROCESS_LIMITS.items():
        if (
            hasattr(resource, name)
            and (limit := resource.getrlimit(getattr(resource, name))[0]) != resource.RLIM_INFINITY
        ):
            yield max(limit - getattr(psutil.Process().memory_info(), usage, 0), 0), f"this process's limit ({flag})"


def require_memory(n_floats: float, what: str, remedy: str) -> None:
    limit, source = min([_machine_limit(), *_process_limits()])
    needed, allowed = 8 * n_floats, _USABLE_SHARE * limit
    if needed > allowed:
        raise TooLargeError(
            f"{what} needs about {_gigabytes(needed)} GB of memory, "
            f"and {source} allows {_gigabytes(allowed)} GB. " + remedy
        )


def _gigabytes(n_bytes: float) -> str:
    return f"{n_bytes / 1e9:,.{1 if n_bytes >= 1e9 else 3}f}"
