"""The entry point: run a command, and turn a user's mistake into one line."""

import json
import logging
import os
import shlex
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from typing import Any

from .._runtime.messages import Option, message_of, spelled
from .arguments import build_parser

_MODULES = {
    "demo": "demo",
    "fit": "fitting",
    "predict": "predicting",
    "check": "checking",
    "facts": "facts",
    "design": "designing",
}
# What the commands call the library's arguments, where that is not the name with dashes.
_SPELLINGS = {
    "X": "The table",
    "Y": "The output",
    "levels": "--quantiles",
    "n": "--runs",
    "random_state": "--seed",
    "t": "--times or --outputs",
    "value": "--target",
}


def _as_flag(option: Option) -> str:
    if option.name == "t" and option.values:  # only an output is ever given as an example
        label = option.values[0][0]
        return "--outputs " + ":".join(map(str, label if isinstance(label, tuple) else [label]))
    return " ".join(
        [
            _SPELLINGS.get(option.name, "--" + option.name.replace("_", "-")),
            *(shlex.quote(str(value)) for value in option.values),
        ]
    )


def _say(kind: str, message: str) -> None:
    print(f"bayes-lhd: {kind}: {' '.join(spelled(message, _as_flag).split())}", file=sys.stderr)


@contextmanager
def _only_our_warnings() -> Iterator[None]:
    """Each once. A library's own say nothing that a user of the command could act on."""
    from .._runtime.checks import is_warning

    said: list[str] = []

    def show(message: Any, *_: Any, **__: Any) -> None:
        if is_warning() and str(message) not in said:
            said.append(str(message))
            _say("warning", message_of(message))

    before = logging.root.manager.disable
    logging.disable(logging.WARNING)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always")
            warnings.showwarning = show
            yield
    finally:
        logging.disable(before)


def main(argv: Sequence[str] | None = None) -> int:
    arguments = build_parser().parse_args(argv)
    if hasattr(sys.stdout, "reconfigure"):  # a name such as "µ" must not stop the output on a narrow code page
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with _only_our_warnings():
            from .outputs import require_outputs

            require_outputs(arguments)
            module = import_module(f".{_MODULES.get(arguments.command, 'questions')}", __package__)
            result, text = getattr(module, arguments.command)(arguments)
        if arguments.json or text:
            print(json.dumps(result, allow_nan=False) if arguments.json else text, flush=True)
    except BrokenPipeError:  # as under `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (ValueError, OSError, MemoryError, ImportError) as error:
        is_raw = isinstance(error, OSError) and error.strerror
        _say("error", f"{error.filename or 'A file'}: {error.strerror}." if is_raw else message_of(error))  # type: ignore[union-attr]
        return 2
    except KeyboardInterrupt:
        _say("error", "interrupted")
        return 130
    return 0
