"""Fonts for names in any script."""

from collections.abc import Callable
from functools import cache, wraps
from typing import ParamSpec, TypeVar

import numpy as np
from matplotlib import font_manager
from matplotlib.text import Text

from .._runtime.checks import warn

_Arguments = ParamSpec("_Arguments")
_Axes = TypeVar("_Axes")


def with_fonts(plot: Callable[_Arguments, _Axes]) -> Callable[_Arguments, _Axes]:
    """Each text in the figure falls back on installed fonts, for the characters that its own lack."""

    @wraps(plot)
    def drawn(*arguments: _Arguments.args, **options: _Arguments.kwargs) -> _Axes:
        axes = plot(*arguments, **options)
        texts = np.array(axes).flat[0].figure.findobj(Text)
        if lacking := {text.get_text() for text in texts if not _add_fonts(text)}:
            warn(f"No installed font has the characters of {sorted(lacking)}, so they are drawn as boxes.")
        return axes

    return drawn


def _add_fonts(text: Text) -> bool:
    """Whether it now has every character."""
    missing = {ord(letter) for letter in text.get_text() if not letter.isascii() and letter.isprintable()}
    for family in text.get_fontfamily() if missing else ():
        missing -= _characters(font_manager.findfont(font_manager.FontProperties(family=[family])))
    upright = (font for font in font_manager.fontManager.ttflist if missing and font.style == "normal")
    for font in sorted(upright, key=lambda font: (font.weight != 400, "sans" not in font.name.lower(), font.name)):
        if missing and not font.name.startswith("Last Resort") and missing & _characters(font.fname):
            missing -= _characters(font.fname)
            text.set_fontfamily([*text.get_fontfamily(), font.name])
    return not missing


@cache
def _characters(path: str) -> frozenset[int]:
    try:
        return frozenset(font_manager.get_font(path).get_charmap())
    except (OSError, RuntimeError):  # removed since Matplotlib listed it, or unreadable
        return frozenset()
