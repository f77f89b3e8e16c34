"""Writing a file whole, or not at all."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

PathLike = str | os.PathLike[str]


def require_writable(path: PathLike) -> Path:
    given = Path(path).expanduser()
    if given.exists() and not (given.is_file() or given.is_dir()):  # a device or a pipe, whose link may lead nowhere
        return given
    target = given.resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {path}: the folder {target.parent} does not exist.")
    if target.is_dir():
        raise IsADirectoryError(f"Cannot write {path}: it is a folder.")
    if target.exists() and not (os.access(target, os.W_OK) and target.stat().st_mode & 0o222):  # root may write any
        raise PermissionError(f"Cannot write {path}: it is read-only.")
    try:  # only trying shows a read-only disk, or a folder that refuses even root
        (draft := _draft_of(target)).touch(exist_ok=False)
        draft.unlink()
    except OSError as error:
        raise type(error)(f"Cannot write {path}: the folder {target.parent} refuses ({error.strerror}).") from None
    return target


def _draft_of(target: Path) -> Path:
    return target.with_name(f".{target.name[:64]}.{uuid.uuid4().hex}.part")


@contextmanager
def replacing(path: PathLike) -> Iterator[BinaryIO]:
    """A stream whose content takes the place of `path` only if the block succeeds."""
    target = require_writable(path)
    try:
        with _stream_for(target) as stream:
            yield stream
    except OSError as error:
        raise type(error)(f"Cannot write {path}: {error.strerror or error}.") from None


@contextmanager
def _stream_for(target: Path) -> Iterator[BinaryIO]:
    if target.exists() and not target.is_file():  # a device or a pipe must not be replaced
        with open(target, "wb") as stream:
            yield stream
        return
    draft = _draft_of(target)
    try:
        with open(draft, "xb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        if target.exists():
            draft.chmod(target.stat().st_mode)
        os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)
