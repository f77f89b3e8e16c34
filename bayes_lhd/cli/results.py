"""Where a command's result goes."""

import io
import json
import sys
from argparse import Namespace
from typing import Any

import pandas as pd

from .._runtime.files import replacing
from ..io.writing import STANDARD_OUTPUT, print_table, write_table
from .outputs import figure_format, writing

# As JSON data, and as text.
Result = tuple[Any, str]


def announce(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def as_json(table: pd.DataFrame | pd.Series, orient: str = "index") -> Any:
    return json.loads(table.to_json(orient=orient, double_precision=15))


def delivered(table: pd.DataFrame, arguments: Namespace, what: str, along: list[str] | None = None) -> Result:
    if arguments.output and arguments.output not in STANDARD_OUTPUT:
        with writing(arguments, "output") as path:
            write_table(table, path, along)
        announce(f"Wrote {len(table):,} {what} to {arguments.output}")
        return {"output": arguments.output, "rows": len(table)}, ""
    if arguments.json:
        table = table.astype({name: str for name, dtype in table.dtypes.items() if dtype.kind == "M"})
        return table.astype(object).where(table.notna(), None).to_dict("records"), ""
    print_table(table)
    return None, ""


def save_figure(figure: Any, arguments: Namespace, option: str) -> None:
    figure.savefig(image := io.BytesIO(), format=figure_format(getattr(arguments, option)), dpi=110)
    with writing(arguments, option) as path, replacing(path) as stream:
        stream.write(image.getvalue())
