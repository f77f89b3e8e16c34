"""The arguments. Nothing heavy is imported here, so that --help answers at once."""

import argparse
from typing import Any, NoReturn

from .._runtime.version import __version__

_EXAMPLES = """examples:
  bayes-lhd demo
  bayes-lhd fit runs.xlsx --target flow -o flow.blhd
  bayes-lhd fit design.csv --series --results sea_level.nc -o ice.blhd
  bayes-lhd predict flow.blhd new_inputs.csv -o predictions.csv
  bayes-lhd check flow.blhd test_runs.csv --report report.html"""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"bayes-lhd: error: {message}. See '{self.prog} --help'.\n")


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


def _number_or_auto(text: str) -> Any:
    try:
        return float(text)
    except ValueError:
        return text


def _common(parser: argparse.ArgumentParser, top: bool = False) -> None:
    # Suppressed defaults let these stand before or after the command.
    parser.add_argument("--seed", type=int, default=0 if top else argparse.SUPPRESS, help="random seed (default: 0)")
    parser.add_argument(
        "--json",
        action="store_true",
        default=False if top else argparse.SUPPRESS,
        help="print the result as JSON",
    )


def _reading(parser: argparse.ArgumentParser, ensembles: bool = True) -> None:
    group = parser.add_argument_group("reading files (usually found from the file)")
    group.add_argument(
        "--missing",
        choices=["error", "drop", "keep"],
        default="error",
        help="rows with missing values: stop (default), drop them, or keep them as gaps in curves",
    )
    group.add_argument("--sheet", help="Excel sheet")
    group.add_argument("--encoding", help="such as utf-8 or cp1252")
    group.add_argument("--delimiter", metavar="CHAR")
    group.add_argument("--decimal", choices=[".", ","], metavar="MARK", help="'.' or ','")
    group.add_argument("--header", type=int, metavar="LINE", help="the header's line number; 0 for none")
    group.add_argument(
        "--dayfirst",
        action=argparse.BooleanOptionalAction,
        help="whether 01/02/2030 is the first of February",
    )
    group.add_argument("--calendar", help="for dates as text, such as 360_day or noleap")
    if ensembles:
        group.add_argument(
            "--results", metavar="FILE", help="curves: a file of results, joined to the inputs on the run id"
        )
        group.add_argument("--run", metavar="NAME", help="curves: the run id's column")
        group.add_argument("--time", metavar="NAME", help="curves: the time's column")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="bayes-lhd",
        description="Fit, use and check Gaussian-process emulators of expensive simulators.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"bayes-lhd {__version__}")
    _common(parser, top=True)
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)

    def command(name: str, purpose: str) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=purpose, description=purpose[0].upper() + purpose[1:] + ".")
        _common(added)
        return added

    demo = command("demo", "fit two built-in examples, and save a figure")
    demo.add_argument("-o", "--output", default="bayes_lhd_demo.png", metavar="FIGURE", help="default: %(default)s")
    demo.add_argument("--runs", type=int, default=36_000, help="training runs (default: %(default)s)")

    fit = command("fit", "fit an emulator to a file of runs")
    fit.add_argument("data", metavar="DATA", help="CSV, text, Excel, Parquet or netCDF")
    fit.add_argument("-o", "--output", required=True, metavar="MODEL", help="where to save the model")
    fit.add_argument("--target", metavar="NAME", help="the output's column; needed unless --series finds it")
    fit.add_argument(
        "--inputs", type=_names, metavar="A,B", help="default: every other column, except run ids and notes"
    )
    fit.add_argument(
        "--categorical", type=_names, metavar="A,B", help="inputs whose numbers are labels; text always is"
    )
    fit.add_argument("--series", action="store_true", help="each run's output is a curve over time")
    fit.add_argument("--window", type=int, help="curves: average this many steps first")
    fit.add_argument("--kernel", help="exponential, matern12, matern32, matern52, matern72 or gaussian (default: auto)")
    fit.add_argument("--trend", help="linear (default), constant, zero or quadratic")
    fit.add_argument("--nugget", type=_number_or_auto, help="noise variance; 0 interpolates (default: auto)")
    _reading(fit)

    predict = command("predict", "predict at new inputs")
    predict.add_argument("model", metavar="MODEL")
    predict.add_argument("new", metavar="NEW", help="a table with the model's inputs")
    predict.add_argument("-o", "--output", metavar="OUT.csv", help="default: standard output")
    predict.add_argument("--level", type=float, default=0.95, help="of the interval (default: %(default)s)")
    predict.add_argument("--times", type=_names, metavar="T1,T2", help="curves: default, the fitted times")
    _reading(predict, ensembles=False)

    check = command("check", "say whether the model's intervals can be trusted")
    check.add_argument("model", metavar="MODEL")
    check.add_argument("test", metavar="TEST", nargs="?", help="test runs (default: leave-one-out)")
    check.add_argument("--report", metavar="REPORT.html", help="write a self-contained page with the verdict and plots")
    check.add_argument("--target", metavar="NAME", help="the output's column, if it has another name in TEST")
    check.add_argument("--folds", type=int, help="refit on this many folds")
    _reading(check)
    return parser
