"""A fitted state into an archive, and out again."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, BinaryIO

from .._runtime.files import PathLike
from .._runtime.types import Array
from .._runtime.version import __version__
from .archive import write_archive
from .classes import Builder, Flattener
from .encoding import Decoder, Encoder
from .kinds import Layout
from .migrations import migrate, retired_tags
from .records import DamageError, Record, Supplied, require
from .schema import LAYOUTS, conform


class Packer:
    """Takes a state, and then whatever goes with it."""

    def __init__(self, state: Any) -> None:
        self._flattener, self._encoder = Flattener(), Encoder()
        root = self._flattener.flatten(state)
        conform(LAYOUTS[root.type], root, "state")  # better no file than one that cannot be opened
        self._state, self.own = self._encoder.encode(root), self._flattener.own

    def encode(self, value: Any) -> Any:
        supplied = [name for name, code in self.own.items() if value is code]
        return self._encoder.encode(Supplied(supplied[0]) if supplied else self._flattener.flatten(value))

    def write(self, stream: BinaryIO, entries: dict[str, Any]) -> None:
        content = {"written_by": __version__, **entries, "state": self._state, "records": self._encoder.records}
        write_archive(stream, content, self._encoder.arrays)


class Unpacker:
    """Use it within `blaming`."""

    def __init__(self, manifest: dict[str, Any], arrays: list[Array]) -> None:
        self._manifest, version = manifest, manifest["format_version"]
        for name, kind, words in (("records", list, "a list"), ("options", dict, "an object")):
            require(isinstance(manifest.get(name, kind()), kind), name, f"is not {words}")
        self._decoder = Decoder(manifest["records"], arrays, retired_tags(version))
        self.root = self.entry("state")
        require(isinstance(self.root, Record), "state", "is not a record")
        migrate(self.root, version)

    def entry(self, name: str) -> Any:
        return self._decoder.decode(self._manifest[name])


def built(root: Record, layout: Layout, own: Mapping[str, Any]) -> Any:
    conform(layout, root, "state")
    return Builder(own).build(root)


@contextmanager
def blaming(path: PathLike) -> Iterator[None]:
    """Until they are checked, the data can trip the code that decodes or migrates them in any way."""
    try:
        yield
    except DamageError as error:
        raise ValueError(f"{path} is damaged: {error}.") from None
    except (ArithmeticError, AttributeError, LookupError, RecursionError, TypeError, ValueError) as error:
        raise ValueError(f"{path} is damaged: its manifest does not describe a model ({error!r}).") from None
