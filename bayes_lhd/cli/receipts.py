"""Receipts, by which a result is known again: what wrote it, and its SHA-256.

No look at a table or a figure can tell whose it is, and a mark inside it would survive the user's edits. Receipts lie
beside the results, where writing is sure to be allowed and they move with the folder; one file each, so that parallel
jobs share nothing.
"""

import shutil
from contextlib import suppress
from hashlib import sha256
from os import fsencode
from pathlib import Path

from .._runtime.checks import warn
from .._runtime.files import replacing
from .paths import digest_of

FOLDER = ".bayes-lhd"


def _receipt_of(result: Path) -> Path:
    """Not under the result's own name, which a search for *.csv would find."""
    return result.with_name(FOLDER) / sha256(fsencode(result.name)).hexdigest()[:32]


def keep(result: Path, kind: str) -> None:
    receipt = _receipt_of(result)
    try:
        with suppress(FileExistsError):
            receipt.parent.mkdir()
            with suppress(OSError):  # for all who share the results' folder, where the file system has modes
                shutil.copymode(result.parent, receipt.parent)
        with replacing(receipt) as stream:
            stream.write(f"{kind} {digest_of(result)}\n".encode())
    except OSError:
        warn(f"Cannot keep a receipt in {receipt.parent}, so replacing {result.name} will need --force.")


def mismatch(result: Path, kind: str) -> str | None:
    """Why this file is not just as a result of this kind was left, or None if it is."""
    try:
        written_as, _, digest = _receipt_of(result).read_text("ascii").strip().rpartition(" ")
    except (OSError, UnicodeError):
        return f"is not known to be an earlier {kind}"
    if digest != digest_of(result):
        return "has changed since bayes-lhd wrote it"
    return None if written_as == kind else f"is a {written_as}, not a {kind}"
