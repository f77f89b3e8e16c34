"""Where a command's result goes."""

import io
import sys
from argparse import Namespace
from typing import Any

import pandas as pd

from .._runtime.files import replacing
from ..io.formats.json_rows import as_json_values
from ..io.writing import STANDARD_OUTPUT, print_table, write_table
from .outputs import figure_format, writing

# As JSON data, and as text.
Result = tuple[Any, str]


def announce(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def as_json(table: pd.DataFrame | pd.Series) -> Any:
    values = as_json_values(pd.DataFrame(table).rename(index=str, columns=str))
    return values.iloc[:, 0].to_dict() if isinstance(table, pd.Series) else values.to_dict("index")


def delivered(table: pd.DataFrame, arguments: Namespace, what: str, along: list[str] | None = None) -> Result:
    if arguments.output and arguments.output not in STANDARD_OUTPUT:
        with writing(arguments, "output") as path:
            write_table(table, path, along)
        announce(f"Wrote {len(table):,} {what} to {arguments.output}")
        return {"output": arguments.output, "rows": len(table)}, ""
    if arguments.json:
        return as_json_values(table).to_dict("records"), ""
    print_table(table)
    return None, ""


def save_figure(figure: Any, arguments: Namespace, option: str) -> None:
    figure.savefig(image := io.BytesIO(), format=figure_format(getattr(arguments, option)), dpi=110)
    with writing(arguments, option) as path, replacing(path) as stream:
        stream.write(image.getvalue())
