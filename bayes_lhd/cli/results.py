"""Where a command's result goes."""

import io
import json
import sys
from argparse import Namespace
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from .._runtime.files import replacing, require_writable
from ..io.writing import STANDARD_OUTPUT, print_table, require_table_path, write_table

# As JSON data, and as text.
Result = tuple[Any, str]


def announce(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def as_json(table: pd.DataFrame | pd.Series, orient: str = "index") -> Any:
    return json.loads(table.to_json(orient=orient, double_precision=15))


def require_output(output: str | None, sources: Iterable[str | None]) -> None:
    """Fail before the work, and never write over an input."""
    if output == "-":
        raise ValueError("This output needs a file's name, and - stands for standard output.")
    if output and require_writable(output) in [Path(source).expanduser().resolve() for source in sources if source]:
        raise ValueError(f"{output} is one of the input files. Choose another output.")


def require_table_output(output: str | None, sources: Iterable[str | None]) -> None:
    if output and output not in STANDARD_OUTPUT:
        require_table_path(output)
        require_output(output, sources)


def delivered(table: pd.DataFrame, arguments: Namespace, what: str, along: list[str] | None = None) -> Result:
    if arguments.output and arguments.output not in STANDARD_OUTPUT:
        write_table(table, arguments.output, along)
        announce(f"Wrote {len(table):,} {what} to {arguments.output}")
        return {"output": arguments.output, "rows": len(table)}, ""
    if arguments.json:
        table = table.astype({name: str for name, dtype in table.dtypes.items() if dtype.kind == "M"})
        return table.astype(object).where(table.notna(), None).to_dict("records"), ""
    print_table(table)
    return None, ""


def require_figure_path(path: str | None) -> None:
    if path is not None:
        from matplotlib.backend_bases import FigureCanvasBase

        require_output(path, [])
        if _figure_kind(path) not in FigureCanvasBase.get_supported_filetypes():
            raise ValueError(f"{path} is not a kind of figure. End it in .png, .pdf or .svg.")


def _figure_kind(path: str) -> str:
    return Path(path).suffix[1:].lower() or "png"


def save_figure(figure: Any, path: str) -> None:
    figure.savefig(image := io.BytesIO(), format=_figure_kind(path), dpi=110)
    with replacing(path) as stream:
        stream.write(image.getvalue())
