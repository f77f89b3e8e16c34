"""The files that a command's arguments name, and what may be recorded of them."""

import hashlib
import re
from pathlib import Path
from typing import Any

from ..io.layouts.run_files import files_of


def files_in(*given: Any) -> list[str]:
    """Every file that some paths, lists and patterns stand for."""
    paths = [path for argument in given if argument for path in ([argument] if isinstance(argument, str) else argument)]
    return [file for path in paths for file in files_of(path) or [path]]


def without_folders(path: str) -> str:
    """Either separator counts on every system."""
    return re.split(r"[/\\]", path.rstrip("/\\"))[-1]


def digest_of(file: Path) -> str:
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def fingerprints(files: list[str]) -> list[tuple[str, str]]:
    """Each file's name, without its folder, and its SHA-256. A pipe can be read only once, and has none."""
    paths = (Path(file).expanduser() for file in files)
    return [(without_folders(path.name), digest_of(path) if path.is_file() else "") for path in paths]
