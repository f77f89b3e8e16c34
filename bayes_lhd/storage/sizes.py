"""Sizes that must agree across a saved state."""

from dataclasses import dataclass

from .records import require


@dataclass
class _Size:
    """Each entry is a number with the field that it came from."""

    known: tuple[int, str] | None = None
    highest: tuple[int, str] = (-1, "")


class Sizes:
    """The first value to show a named size sets it, and every later one must agree.

    A record has sizes of its own for the names that it `owns`, as each factor of a spline has its own runs.
    """

    def __init__(self, owns: tuple[str, ...] = (), outer: "Sizes | None" = None) -> None:
        self._own, self._outer = {name: _Size() for name in owns}, outer
        # The records already checked against these sizes.
        self.checked: set[int] = set()

    def entry(self, name: str) -> _Size:
        if self._outer is None or name in self._own:
            return self._own.setdefault(name, _Size())
        return self._outer.entry(name)

    def __getitem__(self, name: str) -> int:
        known = self.entry(name).known
        assert known is not None
        return known[0]

    def agree(self, name: str | None, size: int, where: str) -> None:
        if name is not None:
            entry = self.entry(name)
            known, source = entry.known = entry.known or (size, where)
            require(size == known, where, f"implies {size} {name}, but {source} implies {known}")

    def exceed(self, name: str, position: int, where: str) -> None:
        """The size must be above `position`. It may not be known yet, so `close` checks that."""
        entry = self.entry(name)
        entry.highest = max(entry.highest, (position, where))

    def close(self) -> None:
        for name, entry in self._own.items():
            position, where = entry.highest
            if entry.known:
                require(position < self[name], where, f"points to position {position} among {self[name]} {name}")
