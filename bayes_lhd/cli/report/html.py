"""The page's elements. Every piece of text is escaped here."""

import base64
import io
from collections.abc import Callable, Iterable, Sequence
from html import escape
from typing import Any

from matplotlib.figure import Figure

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #222; max-width: 56rem; margin: 2rem auto; padding: 0 1rem }
h1 { font-size: 1.6rem } h2 { font-size: 1.25rem; margin: 2rem 0 .5rem; break-after: avoid }
h1, p, td, th, figcaption { overflow-wrap: break-word } .long { overflow-wrap: anywhere }
.verdict { font-size: 1.1rem; padding: .8rem 1rem; border-left: .4rem solid #D55E00; background: #f5f5f5 }
.verdict.passed { border-color: #0072B2 }
.figures { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(20rem, 100%), 1fr)); gap: 1rem 1.5rem }
figure { margin: 0; break-inside: avoid } img { width: 100%; max-height: 19rem; object-fit: contain }
figcaption { color: #555; font-size: .9rem }
table { border-collapse: collapse; margin: 1rem 0; width: 100% } tr { break-inside: avoid }
th, td { padding: .25rem .8rem .25rem 0; text-align: left; vertical-align: top; border-bottom: 1px solid #ddd }
th { font-weight: 600 } .facts th { width: 34% }
@page { margin: 15mm }
@media print { body { font-size: 10pt; margin: 0; max-width: none; padding: 0 } }
@media print { .figures { grid-template-columns: 1fr 1fr } }
"""
# A word of more letters may break anywhere, so that no table grows wider than the page.
_LONG_WORD = 16


def document(title: str, parts: Iterable[str]) -> str:
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{escape(title)}</title><style>{_STYLE}</style></head><body>\n<h1>{escape(title)}</h1>\n"
        + "\n".join(parts)
        + "\n</body></html>\n"
    )


def heading(text: str) -> str:
    return f"<h2>{escape(text)}</h2>"


def paragraph(text: str) -> str:
    return f"<p>{escape(text)}</p>"


def verdict(outcome: str, text: str, passed: bool) -> str:
    return f'<p class="verdict{" passed" * passed}"><b>{escape(outcome)}.</b> {escape(text)}</p>'


def _cell(tag: str, value: Any) -> str:
    style = ' class="long"' if max(map(len, str(value).split()), default=0) > _LONG_WORD else ""
    return f"<{tag}{style}>{escape(str(value)).replace(chr(10), '<br>')}</{tag}>"


def facts(rows: dict[str, Any]) -> str:
    lines = (f"<tr>{_cell('th', name)}{_cell('td', value)}</tr>" for name, value in rows.items() if value)
    return f'<table class="facts">{"".join(lines)}</table>'


def table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    lines = "".join(f"<tr>{''.join(_cell('td', value) for value in row)}</tr>" for row in rows)
    return f"<table><thead><tr>{''.join(_cell('th', name) for name in header)}</tr></thead>{lines}</table>"


def figure(plot: Callable[..., Any], source: Any, caption: str, *, height: float = 3.4, **options: Any) -> str:
    drawn, image = Figure(figsize=(4.8, height), layout="constrained"), io.BytesIO()
    plot(source, **options, ax=drawn.subplots())
    drawn.savefig(image, format="png", dpi=160, metadata={"Software": None}, bbox_inches="tight")
    picture = f'<img alt="{escape(caption)}" src="data:image/png;base64,{base64.b64encode(image.getvalue()).decode()}">'
    return f"<figure>{picture}<figcaption>{escape(caption)}</figcaption></figure>"


def figures(elements: Iterable[str]) -> str:
    return f'<div class="figures">{"".join(elements)}</div>'
