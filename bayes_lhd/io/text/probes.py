"""OpenFOAM's probes, whose header takes several lines and ends with a lone "Time"."""

import re
from itertools import takewhile

_CELL = re.compile(r"\([^()]*\)|\S+")


def with_probes_named(content: bytes, head: list[str]) -> bytes | None:
    """With the header on its last line. None for any other file."""
    comments = list(takewhile(lambda line: line.lstrip().startswith("#"), head))
    words = [line.lstrip("# \t").split() for line in comments]
    if not 1 < len(comments) < len(head) or words[-1][:1] != ["Time"] or words[-2][:1] not in (["Probe"], ["z"]):
        return None
    count = len(_CELL.findall(head[len(comments)])) - 1
    names = words[-1][1:] or (words[-2][1:] if words[-2][0] == "Probe" else list(map(str, range(count))))
    header = "#\n" * (len(comments) - 1) + " ".join(["# Time", *names]) + "\n"
    return header.encode() + content[len("".join(comments).encode()) :] if len(names) == count else None
