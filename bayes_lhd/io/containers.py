"""From a path to its bytes, with any compression undone, and the kind of file that they are."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from pathlib import Path
from typing import IO, Any, NamedTuple

from .._runtime.files import PathLike
from .._runtime.messages import option
from .limits import require_expansion, require_room_for_bytes

_COMPRESSIONS: dict[str, tuple[bytes, Any]] = {
    "gzip": (rb"\x1f\x8b", gzip),
    "bzip2": (rb"BZh[1-9](?:1AY&SY|\x17rE8P)", bz2),
    "xz": (rb"\xfd7zXZ\x00", lzma),
}
_KINDS = {
    # A table's first column may be named PAR1, but text has no such control characters.
    "parquet": rb"PAR1.{0,60}[\x00-\x08\x15]",
    "netcdf": rb"CDF[\x01\x02]|\x89HDF",
    "npy": rb"\x93NUMPY",
    "mat": rb"MATLAB \d\.\d MAT-file",
    "json": rb'(?:\xef\xbb\xbf)?\s*(?:\[\s*)?\{\s*"',
}
_REFUSED = {
    rb"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password. Save it as .xlsx or CSV",
    rb"CDF\x05": "a CDF-5 netCDF file. Convert it with `nccopy -k nc4`",
    rb"\x80[\x02-\x05]": "a pickle, which could run code. Save the table as CSV, Parquet or .npz",
    rb"\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a": "a zstd, 7z or RAR archive. Unpack it first",
    rb".{257}ustar[\x00 ]": "a tar archive. Unpack it first",
    rb"RD[XA][23]\n|X\n\x00\x00\x00": "an R data file. Save the table with write.csv",
}
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError, NotImplementedError)
_PIECE, _MOST_LAYERS = 2**22, 3


class Content(NamedTuple):
    """The `kind` goes by the bytes, never by the name. `source` names the file in messages."""

    data: bytes
    kind: str
    source: str


def read_content(path: PathLike, member: str | int | None = None) -> Content:
    """`member` picks among the files of a zip."""
    file, source = Path(path).expanduser(), str(path)
    if not file.exists() or file.is_dir():
        raise FileNotFoundError(f"{path} is a folder, not a file." if file.is_dir() else f"{path} does not exist.")
    require_room_for_bytes(file.stat().st_size, source)
    try:
        data = file.read_bytes()
    except PermissionError:
        raise PermissionError(f"Cannot read {path}: permission denied.") from None
    size = len(data)
    for _ in range(_MOST_LAYERS):
        compression = next((name for name, (mark, _) in _COMPRESSIONS.items() if re.match(mark, data)), None)
        try:
            if compression:
                data = _expanded(_COMPRESSIONS[compression][1].open(io.BytesIO(data)), size, source)
            elif data.startswith(b"PK\x03\x04"):
                archive = zipfile.ZipFile(io.BytesIO(data))
                if kind := _zipped_kind(archive, size, source):
                    return Content(data, kind, source)
                data = _expanded(archive.open(_only_file(archive, member, source)), size, source)
            else:
                return Content(data, _kind(data, source), source)
        except _DAMAGE as error:
            raise ValueError(
                f"{source} is a {compression or 'zip'} file that is cut short or damaged: {error}."
            ) from None
    raise ValueError(f"{source} is compressed several times over. Unpack it first.")


def _kind(data: bytes, source: str) -> str:
    for mark, what in _REFUSED.items():
        if re.match(mark, data, re.S):
            raise ValueError(f"{source} is {what}.")
    return next((kind for kind, mark in _KINDS.items() if re.match(mark, data, re.S)), "text")


def _expanded(stream: IO[bytes], compressed_size: int, source: str) -> bytes:
    whole = io.BytesIO()
    with stream:
        while part := stream.read(_PIECE):
            require_expansion(whole.tell() + len(part), compressed_size, source)
            whole.write(part)
    return whole.getvalue()


def _files(archive: zipfile.ZipFile) -> list[str]:
    """Less what macOS adds."""
    return [name for name in archive.namelist() if not re.search(r"/$|^__MACOSX/|(^|/)\.", name)]


def _zipped_kind(archive: zipfile.ZipFile, compressed_size: int, source: str) -> str | None:
    """None for a zip that only wraps other files. A zip never yields more than it declares."""
    require_expansion(sum(entry.file_size for entry in archive.infolist()), compressed_size, source)
    names = _files(archive)
    if "content.xml" in names and "mimetype" in names:
        raise ValueError(f"{source} is an OpenDocument file. Save it as .xlsx or CSV.")
    if "[Content_Types].xml" in names:
        return "excel"
    return "npz" if names and all(name.endswith(".npy") for name in names) else None


def _only_file(archive: zipfile.ZipFile, member: str | int | None, source: str) -> str:
    names = _files(archive)
    chosen = names if len(names) == 1 else [name for name in names if member in (name, name.rpartition("/")[2])]
    if len(chosen) != 1:
        raise ValueError(f"{source} holds the files {names[:30]}. Set " + option("sheet") + " to one of them.")
    return chosen[0]
