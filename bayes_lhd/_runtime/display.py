"""How results look in a notebook."""

from collections.abc import Mapping
from html import escape
from typing import Any


def as_html(facts: Mapping[str, Any], table: Any, max_rows: int = 120) -> str:
    """A few facts above a DataFrame."""
    cell = '<td style="text-align:left">'
    rows = (f"<tr>{cell}<b>{escape(name)}</b></td>{cell}{escape(str(fact))}</td></tr>" for name, fact in facts.items())
    table = table.rename(index=lambda label: f"{label:.10g}" if isinstance(label, float) else label)
    return f"<table>{''.join(rows)}</table>" + table.to_html(float_format="{:.4g}".format, na_rep="", max_rows=max_rows)
