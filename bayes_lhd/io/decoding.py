"""From a file's bytes to its kind, and for text, to UTF-8 with plain line ends."""

import codecs
import gzip
import io
import zlib
from pathlib import Path

from .._runtime.checks import warn
from .._runtime.files import PathLike
from .._runtime.memory import require_memory

_KINDS = {
    b"PK\x03\x04": "excel",
    b"PAR1": "parquet",
    b"CDF\x01": "netcdf",
    b"CDF\x02": "netcdf",
    b"\x89HDF": "netcdf",
}
_REFUSED = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook. Save it as .xlsx or CSV",
    b"CDF\x05": "a CDF-5 netCDF file. Convert it with `nccopy -k nc4`",
}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# A file, its decoded copy and its values are all in memory at once.
_COPIES = 4


def read_bytes(path: PathLike) -> tuple[bytes, str]:
    """The content, with gzip undone, and its kind. The kind goes by the content, never by the name."""
    file = Path(path).expanduser()
    if not file.exists() or file.is_dir():
        raise FileNotFoundError(f"{path} is a folder, not a file." if file.is_dir() else f"{path} does not exist.")
    require_memory(_COPIES * file.stat().st_size / 8, f"Reading {path}", "Split the file, or keep fewer columns.")
    content = file.read_bytes()
    if content.startswith(b"\x1f\x8b"):
        content = _unzipped(content, path)
    if content[:4] in _REFUSED:
        raise ValueError(f"{path} is {_REFUSED[content[:4]]}.")
    return content, _KINDS.get(content[:4], "text")


def _unzipped(content: bytes, path: PathLike) -> bytes:
    parts: list[bytes] = []
    try:
        with gzip.open(io.BytesIO(content)) as stream:
            while part := stream.read(2**26):
                parts.append(part)
                require_memory(_COPIES * sum(map(len, parts)) / 8, f"Unpacking {path}", "Split the file.")
    except (OSError, EOFError, zlib.error) as error:
        raise ValueError(f"{path} is a gzip file that is cut short or damaged: {error}.") from None
    return b"".join(parts)


def as_utf8(content: bytes, encoding: str | None, path: PathLike) -> bytes:
    encoding = encoding or next((name for mark, name in _MARKS if content.startswith(mark)), None)
    start = content[:2000]
    if encoding is None and start.count(0) > len(start) / 4:  # UTF-16 without its mark
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    if encoding or not content.isascii():
        content = _decoded(content, encoding, path).lstrip("\ufeff").encode()
    if b"\0" in content[:100_000]:
        raise ValueError(f"{path} is not text, Excel, Parquet or netCDF.")
    if b"\r" in content:
        content = content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return content.removesuffix(b"\x1a")


def _decoded(content: bytes, encoding: str | None, path: PathLike) -> str:
    try:
        return content.decode(encoding or "utf-8")
    except LookupError:
        raise ValueError(f"encoding={encoding!r} is not an encoding. Try 'utf-8' or 'cp1252'.") from None
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        if encoding:
            raise ValueError(f"{path}, line {line}: this is not {encoding} text. Set encoding.") from None
    text = _decoded(content, "cp1252", path)
    warn(f"{path}, line {line}: this is not UTF-8, so it is read as Windows-1252. If names look wrong, set encoding.")
    return text
