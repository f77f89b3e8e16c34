"""OpenFOAM's vectors, such as (0.5 0.25 0.125), as a column for each component."""

import re

_NUMBER = r"[-+]?\d[\d.]*(?:[eE][-+]?\d+)?"
_VECTOR = re.compile(rf"\(\s*{_NUMBER}(?:\s+{_NUMBER})+\s*\)")
# forces(pressure viscous) names two vectors.
_NESTED = re.compile(r"(\w+)\((\w+(?:\s+\w+)+)\)")
_GROUP = re.compile(r"\([^()]*\)|[^\s()]+")


def with_vectors_spread(content: bytes, head: list[str]) -> bytes | None:
    """None unless the file holds vectors, among cells that spaces part."""
    rows = (at for at, line in enumerate(head) if _VECTOR.search(line) and not line.lstrip().startswith("#"))
    first = next(rows, None)
    if first is None or re.search("[,;]", head[first]) or not _VECTOR.search(head[-1] + head[len(head) // 2]):
        return None
    sizes, above = [len(group.strip("()").split()) for group in _GROUP.findall(head[first])], head[:first]
    if above:
        above[-1] = _named(above[-1], sizes)
    body = content[len("".join(head[:first]).encode()) :]
    return "".join(above).encode() + body.replace(b"(", b" ").replace(b")", b" ")


def _named(header: str, sizes: list[int]) -> str:
    mark, text = "# " * header.lstrip().startswith("#"), header.lstrip("# \t")
    words = _NESTED.sub(lambda match: " ".join(f"{match[1]}_{part}" for part in match[2].split()), text).split()
    if len(words) != len(sizes):
        return mark + " ".join(re.sub(r"(?<!\w)\(|(?<!\()\)$", "", word) for word in words) + "\n"
    parts = (
        [word] if size == 1 else [f"{word}_{component}" for component in ("xyz"[:size] if size <= 3 else range(size))]
        for word, size in zip(words, sizes, strict=True)
    )
    return mark + " ".join(name for names in parts for name in names) + "\n"
