"""The memory limit that Linux's control groups put on this process, as a container or a batch scheduler sets it."""

from collections.abc import Iterator
from pathlib import Path, PurePosixPath

_LIMIT_FILES = {"cgroup2": "memory.max", "cgroup": "memory.limit_in_bytes"}


def cgroup_limit(process: Path = Path("/proc/self")) -> int | None:
    """The tightest limit, in bytes, on the process's own group or on any above it."""
    texts = [_read(folder / name).strip() for folder, name in _groups(process)]
    return min((int(text) for text in texts if text.isdigit()), default=None)


def _groups(process: Path) -> Iterator[tuple[Path, str]]:
    """Each group's folder, with the name of its limit's file."""
    paths = {}
    for line in _read(process / "cgroup").splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers or "memory" in controllers.split(","):
            paths["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)
    for line in _read(process / "mountinfo").splitlines():
        mount, _, system = (part.split() for part in line.partition(" - "))
        if system and system[0] in paths and (system[0] == "cgroup2" or "memory" in system[-1].split(",")):
            root, top, group = mount[3], Path(mount[4]), paths[system[0]]
            # In a container, the mount may show only a part of the tree.
            below = group.relative_to(root) if group.is_relative_to(root) else PurePosixPath()
            yield from ((top / folder, _LIMIT_FILES[system[0]]) for folder in (below, *below.parents))


def _read(path: Path) -> str:
    try:
        return path.read_text(errors="surrogateescape")
    except OSError:  # another system, or a group with no such limit
        return ""
