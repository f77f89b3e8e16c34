"""The files that a command writes, none of which may cost the user a file of their own.

An earlier result is known by its receipt: what wrote it, and its SHA-256. No look at a table or a figure can tell whose
it is, and a mark inside it would survive the user's edits. Receipts lie beside the results, where writing is sure to be
allowed and they move with the folder; one file each, so that parallel jobs share nothing.
"""

import shutil
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from hashlib import sha256
from os import fsencode
from pathlib import Path

from .._runtime.checks import warn
from .._runtime.files import replacing, require_writable
from ..io.writing import STANDARD_OUTPUT, require_table_path
from ..models.loading import load_model
from .paths import digest_of, files_in

_RECEIPTS = ".bayes-lhd"
# Each command's options that name an output, and what it holds.
_OUTPUTS = {
    "demo": {"output": "figure"},
    "design": {"output": "table"},
    "fit": {"output": "model"},
    "predict": {"output": "table"},
    "check": {"report": "report"},
    "project": {"output": "table", "plot": "figure"},
    "sobol": {"output": "table", "plot": "figure"},
    "suggest": {"output": "table"},
    "facts": {"output": "file of samples"},
}


def require_outputs(arguments: Namespace) -> None:
    """Fail before the work."""
    taken: dict[str, Path] = {}
    for option, kind in _OUTPUTS[arguments.command].items():
        path = getattr(arguments, option)
        if path is None or (kind == "table" and path in STANDARD_OUTPUT) or (not path and kind in ("table", "report")):
            continue
        target = _writable(path, kind)
        if target.exists() and not target.is_file():  # a device or a pipe holds nothing to lose
            continue
        for other, earlier in taken.items():
            if _would_be_one_file(target, earlier):
                raise ValueError(f"--{other} and --{option} name the same file, {path}. Choose another for one.")
        taken[option] = target
        _require_unread(path, target, arguments)
    for option in taken:
        _require_replaceable(arguments, option)


@contextmanager
def writing(arguments: Namespace, option: str) -> Iterator[str]:
    """The path that `option` names, for the block to write."""
    _require_replaceable(arguments, option)  # again, since the user may have edited it during the work
    yield (path := getattr(arguments, option))
    kind, target = _OUTPUTS[arguments.command][option], Path(path).expanduser().resolve()
    if kind != "model" and path not in STANDARD_OUTPUT and target.is_file():
        _keep_receipt(target, f"{arguments.command} {kind}")


def figure_format(path: str) -> str:
    return Path(path).suffix[1:].lower() or "png"


def _writable(path: str, kind: str) -> Path:
    if path == "-":
        raise ValueError("This output needs a file's name, and - stands for standard output.")
    if kind == "table":
        require_table_path(path)
    if kind == "figure":
        from matplotlib.backend_bases import FigureCanvasBase

        if figure_format(path) not in FigureCanvasBase.get_supported_filetypes():
            raise ValueError(f"{path} is not a kind of figure. End it in .png, .pdf or .svg.")
    return require_writable(path)


def _are_one_file(first: Path, second: Path) -> bool:
    return first.exists() and second.exists() and first.samefile(second)


def _would_be_one_file(first: Path, second: Path) -> bool:
    """Many file systems ignore letter case, which cannot be seen until the files exist."""
    same_name = first.name.casefold() == second.name.casefold() and first.parent.samefile(second.parent)
    return same_name or _are_one_file(first, second)


def _require_unread(path: str, target: Path, arguments: Namespace) -> None:
    given = vars(arguments)
    # The --inputs of `fit` are columns.
    single = ["model", "new", "candidates", "climate", "priors"] + ["inputs"] * (arguments.command != "fit")
    sources = files_in(*map(given.get, ("data", "test", "results"))) + [file for file in map(given.get, single) if file]
    for source in sources + files_in([file for _, file in given.get("forcing") or ()]):
        if _are_one_file(target, Path(source).expanduser()):
            alias = "" if source == path else f" ({source})"
            raise ValueError(
                f"{path} is one of the input files{alias}, and is never replaced, even with --force. "
                "Choose another output."
            )


def _require_replaceable(arguments: Namespace, option: str) -> None:
    path, kind = getattr(arguments, option), _OUTPUTS[arguments.command][option]
    target = Path(path).expanduser().resolve()
    if arguments.force or not target.is_file() or target.stat().st_size == 0:
        return
    if kind == "model":
        fault = None if _is_model(target) else "is not a model that this command could have saved"
    else:
        fault = _receipt_mismatch(target, f"{arguments.command} {kind}")
    if fault:
        raise FileExistsError(f"{path} exists, and {fault}. Choose another output, or add --force to replace it.")


def _is_model(target: Path) -> bool:
    """A model needs no receipt: its content shows what it is, and nobody edits one."""
    try:
        load_model(target)
    except (ValueError, OSError):
        return False
    return True


def _receipt_of(result: Path) -> Path:
    """Not under the result's own name, which a search for *.csv would find."""
    return result.with_name(_RECEIPTS) / sha256(fsencode(result.name)).hexdigest()[:32]


def _keep_receipt(result: Path, kind: str) -> None:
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


def _receipt_mismatch(result: Path, kind: str) -> str | None:
    """Why this file is not just as a result of this kind was left, or None if it is."""
    try:
        written_as, _, digest = _receipt_of(result).read_text("ascii").strip().rpartition(" ")
    except (OSError, UnicodeError):
        return f"is not known to be an earlier {kind}"
    if digest != digest_of(result):
        return "has changed since bayes-lhd wrote it"
    return None if written_as == kind else f"is a {written_as}, not a {kind}"
