"""The command that made a report, without its folders."""

import shlex
from argparse import Namespace
from typing import Any

from ..arguments import build_parser
from ..paths import without_folders

# A sheet may be a file in a zip's folder.
_PATHS = ("model", "test", "results", "report", "sheet")
_MOST_WORDS = 40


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
