"""The table that `summary()` returns."""

from html import escape
from typing import Any

import pandas as pd


class Summary(pd.DataFrame):
    """A DataFrame that prints the facts in its `attrs` above itself."""

    @classmethod
    def of(cls, table: pd.DataFrame, facts: dict[str, Any]) -> "Summary":
        summary = cls(table)
        summary.attrs = facts
        return summary

    def __repr__(self) -> str:
        width = max(map(len, self.attrs), default=0)
        facts = [f"{name:<{width}}  {value}" for name, value in self.attrs.items()]
        return "\n".join([*facts, "", self.to_string(float_format="{:.4g}".format, na_rep="", max_rows=120)])

    def _repr_html_(self) -> str:
        cell = '<td style="text-align:left">'
        facts = "".join(
            f"<tr>{cell}<b>{escape(name)}</b></td>{cell}{escape(str(value))}</td></tr>"
            for name, value in self.attrs.items()
        )
        return f"<table>{facts}</table>" + self.to_html(float_format="{:.4g}".format, na_rep="", max_rows=120)
