"""The report's outline, and where its numbers came from."""

import shlex
from argparse import Namespace
from collections.abc import Sequence
from datetime import UTC, datetime
from hashlib import sha256
from typing import Any

from ..._runtime.version import __version__
from ...diagnostics import Report
from ...emulator.protocol import as_emulator
from ...models.estimator import data_files_of
from ..arguments import build_parser
from ..paths import fingerprints, without_folders
from . import html
from .accuracy import accuracy, intervals
from .emulator import description, inputs

_MOST_FILES, _DIGITS, _MOST_WORDS = 4, 16, 40
# A sheet may be a file in a zip's folder.
_PATHS = ("model", "test", "results", "report", "sheet")


def page(model: Any, report: Report, arguments: Namespace, test_files: list[str]) -> str:
    outcome = "Passed" if report.passed else "Failed" if report.faults else "Undecided"
    parts = [
        html.verdict(outcome, report.verdict, report.passed),
        *description(model),
        *accuracy(as_emulator(model), report),
        *intervals(report),
        *inputs(as_emulator(model), arguments.seed),
        *_origins(model, arguments, test_files),
    ]
    return html.document(f"Check of {without_folders(arguments.model)}", parts)


def _listed(files: Sequence[Sequence[str]]) -> str:
    lines = [f"{name} (SHA-256 {digest[:_DIGITS]}…)" if digest else name for name, digest in files]
    if len(files) <= _MOST_FILES:
        return "\n".join(lines)
    joint = sha256("".join(digest for _, digest in files[1:]).encode()).hexdigest()[:_DIGITS]
    return f"{lines[0]}\n{len(files) - 1:,} more, {files[1][0]} to {files[-1][0]} (SHA-256 of their digests {joint}…)"


def _origins(model: Any, arguments: Namespace, test_files: list[str]) -> list[str]:
    """Files are named without their folders, which are no business of the reader's."""
    fit_seed = "none, or a generator" if model.random_state is None else model.random_state
    rows = {
        "Model file": _listed(fingerprints([arguments.model])),
        "Training data": _listed(data_files_of(model))
        or "Not recorded, since the model was not fitted by this command line",
        "Test data": _listed(fingerprints(test_files)) or "None; the training runs were held out in turn",
        "Software": f"bayes_lhd {__version__}",
        "Random seed": f"{fit_seed} for the fit; {arguments.seed} for this check",
        "Date": f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC",
        "Command": command_line(arguments),
    }
    return [html.heading("Data and software"), html.facts(rows)]


def command_line(arguments: Namespace) -> str:
    """From the parsed arguments, since only they show which text is a path. Empty if it is too long to show."""
    defaults, words = vars(build_parser().parse_args(["check", ""])), ["bayes-lhd", "check"]
    given = {name: value for name, value in vars(arguments).items() if value != defaults[name]}
    words += [without_folders(given.pop(name)) for name in ("model", "test") if name in given]
    words += [word for name, value in given.items() for word in _option(name, value)]
    return shlex.join(words) if len(words) <= _MOST_WORDS else ""


def _option(name: str, value: Any) -> list[str]:
    flag = name.replace("_", "-")
    if isinstance(value, bool):
        return [f"--{flag}" if value else f"--no-{flag}"]
    values = [str(item) for item in (value if isinstance(value, list) else [value])]
    if name in _PATHS:
        return [f"--{flag}", *map(without_folders, values)]
    return [word for text in (values if name == "target" else [",".join(values)]) for word in (f"--{flag}", text)]
