"""The report's outline, and where its numbers came from."""

from argparse import Namespace
from collections.abc import Sequence
from datetime import UTC, datetime
from hashlib import sha256
from typing import Any

from ..._runtime.version import __version__
from ...diagnostics import Report
from ...emulator.protocol import as_emulator
from ...models.estimator import data_files_of
from ..paths import fingerprints, without_folders
from . import html
from .accuracy import accuracy, intervals
from .command import command_line
from .emulator import description, inputs

_MOST_FILES, _DIGITS = 4, 16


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
