"""A model's state is pickled as the bytes of the saved format, so a pickle opens in every later release too.

Pickles name `restore` by this module's path, so neither may change.
"""

import io
import sys
from dataclasses import dataclass
from importlib.machinery import ModuleSpec
from typing import Any

from ..fitting.states.emulator import FittedEmulator
from .archive import read_archive
from .records import blaming

_SOURCE = "The pickled model"


@dataclass(frozen=True)
class Pickled:
    """It unpickles as its state."""

    state: FittedEmulator

    def __reduce__(self) -> tuple[Any, ...]:
        from .packing import Packer

        packer, stream = Packer(self.state), io.BytesIO()
        packer.write(stream, {})
        return restore, (stream.getvalue(), packer.user_code)


def restore(archive: bytes, user_code: dict[str, Any]) -> FittedEmulator:
    from .packing import Unpacker, built

    manifest, arrays = read_archive(io.BytesIO(archive), _SOURCE)
    with blaming(_SOURCE):
        return built(Unpacker(manifest, arrays).root, user_code)


def unpickled(state: Any) -> FittedEmulator:
    """A shallow copy leaves it `Pickled`, and the first release's pickles leave it as records."""
    if isinstance(state, FittedEmulator | Pickled):
        return state.state if isinstance(state, Pickled) else state
    from .packing import from_first_pickle

    with blaming(_SOURCE):
        return from_first_pickle(state)


class _RetiredModules:
    """Python asks it last, so only about a module that the package does not have, as an old pickle may name."""

    @staticmethod
    def find_spec(name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if not name.startswith("bayes_lhd."):
            return None
        from .legacy.first_pickles import stand_in

        return stand_in(name)


sys.meta_path.append(_RetiredModules)
