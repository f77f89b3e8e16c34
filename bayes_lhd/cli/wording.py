"""The library's messages in the command line's words."""

import re

_SAME = (
    "calendar categorical dayfirst decimal delimiter draws encoding folds groups group header inputs kernel level "
    "missing nugget results run sheet time trend window candidates"
)
_FLAGS = {name: f"--{name}" for name in _SAME.split()} | {
    "missing_values": "--missing-values",
    "value": "--target",
    "random_state": "--seed",
    "levels": "--quantiles",
    "n": "--runs",
}
_NAME = "|".join(_FLAGS)
# Each is applied in turn. What has no flag is left out, or said in plain words.
_PHRASES = [
    (r"\boutput_range\b", "--output-range"),
    (r"^groups has\b", "--groups has"),
    (r"Set dayfirst\b", "Set --dayfirst or --no-dayfirst"),
    (r"pass that first, and this as results", "give that first, and this after --results"),
    (
        r"\b(?:Pick some with t, such as t=\[\(?(.*?)\)?\])",
        lambda found: f"Pick some, as in --outputs {_cell(found[1])}",
    ),
    (r"Pick a few with project\(\.\.\., t=\)", "Pick a few with --outputs"),
    (r"Lower draws, or pass t\b", "Lower --draws, or set --times or --outputs"),
    (r"Use predict, or pass fewer", "Give fewer"),
    (r"Pass the same again: load\(.*\)", "Use it from Python"),
    (r",? or use n_jobs=1", ""),
    (r"Fit the points' means.*", "Fit the points' means instead."),
    (r"Use diagnostics\.check\.", "Check fewer runs."),
    (r", or a function\b[^;]*", ""),
    (r", a NumPy generator or None", ""),
    (r"^inputs\[(.*?)\]:", r"In --inputs, \1:"),
    (r"^In (inputs|categorical),", r"In --\1,"),
    (r"Use a position from 0 to \d+, or one of", "Use one of"),
    (r"Pass inputs or candidates", "Set --inputs or --candidates"),
    (r"set missing_values to ''", "set --missing-values ''"),
    (r": in the file, or in attrs\['units'\]", " in the file"),
    (r"fit an LHDGP with a named kernel", "fit one output with --kernel"),
    (r"give each its own distribution in a dict", "give each its own distribution in a TOML file"),
    (r"\bt must\b", "--times must"),
    (r"\bX (has|lacks)\b", r"The table \1"),
    (r"\bY (has|lacks|is)\b", r"The output \1"),
    (rf"\b([Ss]et) ({_NAME}) to '([^' ]*)'", lambda found: f"{found[1]} {_FLAGS[found[2]]} {found[3]}"),
    (r"(--missing \w+ .*?), or to '(\w+)'", r"\1, or --missing \2"),
    (r"--decimal \. or ','", "--decimal to . or ,"),
    (rf"\b([Ss]et) ({_NAME})\b(?!-)", lambda found: f"{found[1]} {_FLAGS[found[2]]}"),
    (rf"^({_NAME}) must\b", lambda found: f"{_FLAGS[found[1]]} must"),
    (rf"(?<![\w'-])({_NAME})=(?:'([^']*)'|\"([^\"]*)\")?", lambda own: f"{_FLAGS[own[1]]} {own[2] or own[3] or ''}"),
]


def _cell(label: str) -> str:
    return ":".join(part.strip(" '") for part in label.split(","))


def with_flags(message: str) -> str:
    for pattern, words in _PHRASES:
        message = re.sub(pattern, words, message)  # type: ignore[call-overload]
    return message
