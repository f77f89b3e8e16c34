"""The sizes beyond which a file is refused, before it can fill the memory."""

from .._runtime.memory import require_memory

MOST_COLUMNS = 50_000
LONGEST_LINE = 4 * 2**20
MOST_EXPANDED = 4 * 2**30
# Tables of numbers shrink about threefold, and rarely fiftyfold. A small result may have any ratio.
_MOST_RATIO, _ANY_RATIO = 200, 2**27
# A file, its decoded copy and its values are all in memory at once.
_COPIES = 4


def require_room_for_bytes(size: int, source: str) -> None:
    require_memory(_COPIES * size / 8, f"Reading {source}", "Split the file, or keep fewer columns.")


def require_room_for_values(count: float, source: str) -> None:
    require_memory(3.0 * count, f"Reading {source}", "Split the file, or keep fewer columns or variables.")


def require_expansion(expanded: int, compressed_size: int, source: str) -> None:
    if expanded > (limit := min(MOST_EXPANDED, max(_ANY_RATIO, _MOST_RATIO * compressed_size))):
        raise ValueError(
            f"{source} expands past {limit // 2**20:,} MiB, the limit for a compressed file of its size. "
            "If it really holds that much, unpack it first."
        )
    require_room_for_bytes(expanded, source)


def require_columns(count: int, where: str) -> None:
    if count > MOST_COLUMNS:
        raise ValueError(
            f"{where}: there are {count:,} columns, and the limit is {MOST_COLUMNS:,}. "
            "Write a row per run, and keep larger outputs in netCDF."
        )


def require_short_lines(content: bytes, source: str) -> None:
    start = 0
    while start + LONGEST_LINE < len(content):
        if (end := content.rfind(b"\n", start, start + LONGEST_LINE + 1)) < 0:
            line = content.count(b"\n", 0, start) + 1
            raise ValueError(f"{source}, line {line}: it is longer than the limit of {LONGEST_LINE // 2**20} MiB.")
        start = end + 1
