"""The container of a saved model: a zip of one JSON manifest and raw NumPy arrays, with no pickle."""

import io
import json
import math
import os
import zipfile
from functools import lru_cache
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from .._runtime.checks import is_integer
from .._runtime.files import PathLike
from .._runtime.memory import require_memory
from .._runtime.types import Array
from .records import VERSION

FORMAT = "bayes_lhd model"
# What the manifest has in place of a model's class.
CALIBRATION = "Calibration"
_MANIFEST = "manifest.json"
_LARGEST_MANIFEST = 256 * 2**20
_PIECE = 2**20


class Archive(NamedTuple):
    manifest: dict[str, Any]
    arrays: list[Array]

    @property
    def holds_calibration(self) -> bool:
        return bool(self.manifest.get("model") == CALIBRATION)


def open_archive(path: PathLike) -> Archive:
    with open(os.path.expanduser(path), "rb") as stream:
        return read_archive(stream, path)


def write_archive(stream: BinaryIO, content: dict[str, Any], arrays: list[Array]) -> None:
    manifest = json.dumps({"format": FORMAT, "format_version": VERSION, **content}, allow_nan=False)
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr(zipfile.ZipInfo(_MANIFEST), manifest)
        for number, array in enumerate(arrays):
            with archive.open(zipfile.ZipInfo(f"arrays/{number}.npy"), "w", force_zip64=True) as entry:
                np.lib.format.write_array(entry, array, version=(1, 0), allow_pickle=False)


def read_archive(stream: BinaryIO, path: PathLike) -> Archive:
    """`path` names the stream in errors."""
    start, size = stream.read(30 + len(_MANIFEST)), stream.seek(0, 2)
    ours = start[30:] == _MANIFEST.encode()
    if not start.startswith(b"PK\x03\x04"[:size]):
        raise ValueError(f"{path} is not a bayes_lhd model file.")
    try:
        with zipfile.ZipFile(stream) as archive:
            manifest = _read_manifest(archive, path)
            claimed = sum(entry.file_size for entry in archive.infolist())
            if claimed > 1000 * size:
                raise ValueError(f"{path} is damaged: it claims a size of {claimed:,} bytes, but has {size:,}.")
            require_memory(claimed / 8, f"The model in {path}", "Load it on a larger machine.")
            count = sum(name.startswith("arrays/") and name.endswith(".npy") for name in archive.namelist())
            return Archive(manifest, [_read_array(archive, f"arrays/{number}.npy", path) for number in range(count)])
    except (zipfile.BadZipFile, EOFError, KeyError, NotImplementedError, RuntimeError, OSError, UnicodeError) as error:
        if ours or size < 30 + len(_MANIFEST):
            raise ValueError(f"{path} is cut short (truncated) or damaged: {error}.") from None
        raise ValueError(f"{path} is not a bayes_lhd model file.") from None


def _read_manifest(archive: zipfile.ZipFile, path: PathLike) -> dict[str, Any]:
    if archive.getinfo(_MANIFEST).file_size > _LARGEST_MANIFEST:
        raise ValueError(f"{path} is damaged: its manifest claims an absurd size.")
    try:
        manifest = json.loads(archive.read(_MANIFEST))
    except json.JSONDecodeError:
        manifest = None
    if not isinstance(manifest, dict) or manifest.get("format") != FORMAT:
        raise ValueError(f"{path} is not a bayes_lhd model file.")
    version: Any = manifest.get("format_version")
    if not is_integer(version) or version < 1:
        raise ValueError(f"{path} is damaged: its format version is {version!r}.")
    if version > VERSION:
        raise ValueError(
            f"{path} has format version {version}, from a newer bayes_lhd. This one reads up to {VERSION}: upgrade it."
        )
    return manifest


def _read_array(archive: zipfile.ZipFile, name: str, path: PathLike) -> Array:
    with archive.open(name) as entry:
        try:
            np.lib.format.read_magic(entry)
            length = entry.read(2)
            shape, by_columns, dtype = _parsed_header(length + entry.read(int.from_bytes(length, "little")))
        except Exception as error:  # NumPy's header parser raises many kinds
            raise ValueError(f"{path} is damaged: {name} is not an array ({error}).") from None
        if dtype.kind not in "biufU":
            raise ValueError(f"{path} is damaged: {name} holds objects, which are never loaded.")
        size = archive.getinfo(name).file_size - entry.tell()
        if min(shape, default=0) < 0 or math.prod(shape) * dtype.itemsize != size or not dtype.itemsize:
            raise ValueError(f"{path} is damaged: {name} claims the shape {shape}, which does not match its size.")
        content = np.empty(size, dtype=np.uint8)
        for start in range(0, size, _PIECE):
            piece = entry.read(_PIECE)
            if len(piece) != min(_PIECE, size - start):
                raise EOFError(f"{name} ends early")
            content[start : start + _PIECE] = np.frombuffer(piece, dtype=np.uint8)
        return content.view(dtype).reshape(shape, order="F" if by_columns else "C")


@lru_cache(maxsize=1024)
def _parsed_header(header: bytes) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    """A model has hundreds of small arrays of a few shapes, and parsing costs more than reading them."""
    return np.lib.format.read_array_header_1_0(io.BytesIO(header))
