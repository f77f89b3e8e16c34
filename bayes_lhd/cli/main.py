"""The entry point: run a command, and turn a user's mistake into one line."""

import json
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from .arguments import build_parser


def _say(kind: str, message: Any) -> None:
    print(f"bayes-lhd: {kind}: {' '.join(str(message).split())}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    arguments = build_parser().parse_args(argv)
    if hasattr(sys.stdout, "reconfigure"):  # a name such as "µ" must not stop the output on a narrow code page
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _say("warning", message)
            from . import commands, demo

            result, text = (
                demo.run(arguments) if arguments.command == "demo" else getattr(commands, arguments.command)(arguments)
            )
        if arguments.json or text:
            print(json.dumps(result, allow_nan=False) if arguments.json else text, flush=True)
    except BrokenPipeError:  # as under `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (ValueError, OSError, MemoryError, ImportError) as error:
        _say("error", error)
        return 2
    except KeyboardInterrupt:
        _say("error", "interrupted")
        return 130
    return 0
