"""A state is pickled as the bytes of the saved format, so a pickle opens in every later release too.

Pickles name `restore` by this module's path, so neither may change.
"""

import copyreg
import io
from typing import Any

from ..fitting.states.curves import FittedSpline
from ..fitting.states.gp import Fitted, MemberFit
from ..fitting.states.outputs import FittedOutputs
from ..fitting.states.problem import Problem
from .archive import read_archive
from .classes import Flattener
from .migrations import migrate
from .packing import Packer, Unpacker, blaming, built
from .records import Record
from .schema import LAYOUTS

_SOURCE = "The pickled model"


def _reduce(state: Any) -> tuple[Any, ...]:
    if isinstance(state, Problem) and state.kernel is None:  # still being fitted, and on its way to a worker
        return Problem, tuple(vars(state).values())
    packer, stream = Packer(state), io.BytesIO()
    packer.write(stream, {})
    return restore, (stream.getvalue(), packer.own)


def restore(archive: bytes, own: dict[str, Any]) -> Any:
    manifest, arrays = read_archive(io.BytesIO(archive), _SOURCE)
    with blaming(_SOURCE):
        root = Unpacker(manifest, arrays).root
        return built(root, LAYOUTS[root.type], own)


def unpickled(state: Any) -> Any:
    """The state itself. Only the first release's pickles leave it as records, to be migrated here."""
    if not isinstance(state, Record):
        return state
    with blaming(_SOURCE):
        flattener = Flattener()
        root = flattener.flatten(state)
        migrate(root, 1)
        return built(root, LAYOUTS[root.type], flattener.own)


# What an estimator or a member holds.
for _kind in (Fitted, FittedSpline, FittedOutputs, Problem, MemberFit):
    copyreg.pickle(_kind, _reduce)
