"""From a text file's bytes to UTF-8 with plain line ends."""

import codecs

from .._runtime.checks import warn
from .._runtime.files import PathLike

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PIECE = 2**20


def as_utf8(content: bytes, encoding: str | None, path: PathLike) -> bytes:
    encoding = encoding or next((name for mark, name in _MARKS if content.startswith(mark)), None)
    start = content[:2000]
    if encoding is None and start.count(0) > len(start) / 4:  # UTF-16 without its mark
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    if encoding:
        content = _decoded(content, encoding, path).lstrip("\ufeff").encode()
    if b"\0" in content[:100_000]:
        raise ValueError(f"{path} is not text, Excel, Parquet, netCDF, NumPy or MATLAB data.")
    if not (encoding or content.isascii() or _is_utf8(content)):
        content = _decoded(content, None, path).encode()
    if b"\r" in content:
        content = content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return content.removesuffix(b"\x1a")


def _is_utf8(content: bytes) -> bool:
    """In pieces, since one wide character would make the whole text several times its size."""
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for start in range(0, len(content), _PIECE):
            decoder.decode(content[start : start + _PIECE], start + _PIECE >= len(content))
    except UnicodeDecodeError:
        return False
    return True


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
