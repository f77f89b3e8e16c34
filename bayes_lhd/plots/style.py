"""What the figures share."""

from typing import Any

from matplotlib.axes import Axes

# Okabe & Ito's palette, whose colours stay apart under each kind of colour blindness.
BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY = "#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9"
GREY, PALE = "#777777", "#DDDDDD"
COLOUR_MAP = "viridis"
_COLOURS = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, "black")
_LINES = ("-", "--", ":", "-.")


def line_style(number: int) -> dict[str, Any]:
    return {
        "color": _COLOURS[number % len(_COLOURS)],
        "linestyle": _LINES[number // len(_COLOURS) % len(_LINES)],
    }


def text(name: Any) -> str:
    """A user's name, safe from Matplotlib's reading of $…$ as mathematics and of a leading _ as "no label"."""
    safe = str(name).replace("$", r"\$")
    return f" {safe}" if safe.startswith("_") else safe


def axes(ax: Axes | None, xlabel: Any, ylabel: Any, *, size: tuple[float, float] = (6, 4)) -> Axes:
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(figsize=size, layout="constrained")[1]
    ax.set(xlabel=text(xlabel), ylabel=text(ylabel))
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def legend(ax: Axes, **options: Any) -> Axes:
    ax.legend(frameon=False, fontsize="small", **options)
    return ax
