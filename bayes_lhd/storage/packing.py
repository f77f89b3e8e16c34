"""A fitted state into an archive, and out again."""

from collections.abc import Mapping
from typing import Any, BinaryIO

from .._runtime.types import Array
from .._runtime.version import __version__
from ..fitting.states.emulator import FittedEmulator
from . import schema
from .archive import write_archive
from .classes import Builder, Flattener
from .encoding import Decoder, Encoder
from .legacy.migrations import TAGS, migrate
from .records import Record, Supplied, require


class Packer:
    """Takes a state, and then whatever goes with it. A state of another `kind` than a model's brings its `classes`."""

    def __init__(
        self, state: Any, kind: Any = schema.FittedEmulator, classes: Mapping[str, type] | None = None
    ) -> None:
        self._flattener, self._encoder = Flattener(classes), Encoder()
        root = self._flattener.flatten(state)
        schema.conform(kind, root, "state")  # better no file than one that cannot be opened
        self._state, self.user_code = self._encoder.encode(root), self._flattener.user_code

    def encode(self, value: Any) -> Any:
        supplied = [name for name, code in self.user_code.items() if value is code]
        return self._encoder.encode(Supplied(supplied[0]) if supplied else self._flattener.flatten(value))

    def write(self, stream: BinaryIO, entries: dict[str, Any]) -> None:
        content = {"written_by": __version__, **entries, "state": self._state, "records": self._encoder.records}
        write_archive(stream, content, self._encoder.arrays)


class Unpacker:
    """Use it within `blaming`."""

    def __init__(self, manifest: dict[str, Any], arrays: list[Array]) -> None:
        self._manifest, version = manifest, manifest["format_version"]
        for name, kind, words in (("records", list, "a list"), ("options", dict, "an object")):
            require(isinstance(manifest.get(name, kind()), kind), f"{name} is not {words}")
        self._decoder = Decoder(manifest["records"], arrays, TAGS.get(version, {}))
        self.root = self.entry("state")
        require(isinstance(self.root, Record), "state is not a record")
        migrate(self.root, version)

    def entry(self, name: str) -> Any:
        return self._decoder.decode(self._manifest[name])


def built(
    root: Record,
    user_code: Mapping[str, Any],
    kind: Any = schema.FittedEmulator,
    classes: Mapping[str, type] | None = None,
) -> Any:
    schema.conform(kind, root, "state")
    return Builder(user_code, classes).build(root)


def from_first_pickle(state: Record) -> FittedEmulator:
    flattener = Flattener()
    root = flattener.flatten(state)
    migrate(root, 1)
    return built(root, flattener.user_code)
