"""From a text file's bytes to UTF-8 with plain line ends."""

import charset_normalizer

from .._runtime.checks import warn
from .._runtime.files import PathLike
from .._runtime.messages import option

# Left to choose among all code pages, the library reads Höhe as H鐬e. It tries UTF-16 and UTF-32 only after a mark.
_ENCODINGS = ["utf_8", "utf_16", "utf_32", "cp1252"]


def as_utf8(content: bytes, encoding: str | None, path: PathLike) -> bytes:
    text = _decode(content, encoding, path) if encoding else _detect_and_decode(content, path)
    if "\0" in text[:100_000]:
        raise _not_text(path)
    if (encoded := text.lstrip("\ufeff").encode()) != content:  # a large file that is UTF-8 already is not held twice
        content = encoded
    if b"\r" in content:
        content = content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return content.removesuffix(b"\x1a")


def _decode(content: bytes, encoding: str, path: PathLike) -> str:
    try:
        return content.decode(encoding)
    except LookupError:
        raise ValueError(option("encoding", encoding) + " is not an encoding. Try 'utf-8' or 'cp1252'.") from None
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise ValueError(f"{path}, line {line}: this is not {encoding} text. Set " + option("encoding") + ".") from None


def _detect_and_decode(content: bytes, path: PathLike) -> str:
    # With chunk_size=0 nothing is scored as prose, which a table is not: the score prefers Î”t in cp1252 to Δt.
    match = charset_normalizer.from_bytes(
        content, cp_isolation=_ENCODINGS, threshold=1, steps=1, chunk_size=0, preemptive_behaviour=False
    ).best()
    if match is None:
        raise _not_text(path)
    if match.encoding == "cp1252" and b"\0" not in content:  # which is refused next
        warn(
            f"{path}: this is not UTF-8, so it is read as Windows-1252. If names look wrong, set "
            + option("encoding")
            + "."
        )
    return str(match)


def _not_text(path: PathLike) -> ValueError:
    return ValueError(
        f"{path} is not Excel, Parquet, netCDF, NumPy or MATLAB data, nor text in UTF-8, Windows-1252, or UTF-16 with "
        "a byte-order mark. If it is text, set " + option("encoding") + ", such as 'utf-16-le'."
    )
