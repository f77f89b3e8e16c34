"""Fonts for names in any script."""

from functools import cache

from matplotlib import font_manager, rcParams

from .._runtime.checks import warn


def require_glyphs(text: str) -> None:
    """Adds installed fonts to the end of Matplotlib's list, where they serve only what its own fonts lack.

    The list is changed in place, since the texts of axes that exist already share it.
    """
    missing = {ord(letter) for letter in text if not letter.isascii() and letter.isprintable()}
    for family in rcParams["font.family"] if missing else ():
        missing -= _characters(font_manager.findfont(font_manager.FontProperties(family=[family])))
    regular = (font for font in font_manager.fontManager.ttflist if font.style == "normal" and missing)
    for font in sorted(regular, key=lambda font: (font.weight != 400, "sans" not in font.name.lower(), font.name)):
        if missing and not font.name.startswith("Last Resort") and missing & _characters(font.fname):
            missing -= _characters(font.fname)
            rcParams["font.family"].append(font.name)
    if missing:
        warn(f"No installed font has the characters of {text!r}, so they are drawn as boxes. Install one that has.")


@cache
def _characters(path: str) -> frozenset[int]:
    try:
        return frozenset(font_manager.get_font(path).get_charmap())
    except (OSError, RuntimeError):  # removed since Matplotlib listed it, or unreadable
        return frozenset()
