"""The arguments. Nothing heavy is imported here, so that --help answers at once."""

import argparse
import re
from typing import Any, NoReturn

from .._runtime.version import __version__

_EXAMPLES = """examples:
  bayes-lhd demo
  bayes-lhd design priors.toml -n 60 -o design.csv
  bayes-lhd fit runs.xlsx --target flow -o flow.blhd
  bayes-lhd fit design.csv --series --results sea_level.nc -o ice.blhd
  bayes-lhd predict flow.blhd new_inputs.csv -o predictions.csv
  bayes-lhd check flow.blhd test_runs.csv --report report.html
  bayes-lhd project ice.blhd --inputs priors.toml --times 2100
  bayes-lhd suggest flow.blhd -n 10 -o next_runs.csv
  bayes-lhd fit runs.csv --series --forcing gsat=paths.csv -o ice.blhd
  bayes-lhd facts ice.blhd ssp585_climate.nc --baseyear 2020 --units cm -o ice_globalsl.nc"""
_ENTRIES = """
  melt = { distribution = "normal", mean = 8, sd = 4, low = 0 }
  q = { distribution = "uniform", low = 0.25, high = 0.75 }
  layers = { distribution = "integer", low = 2, high = 6 }
  GCM = ["a", "b"]                      # equally likely
  ocean = { -1 = 0.25, 0 = 0.5, 1 = 0.25 }
  scenario = "RCP85"                    # fixed

A list of two numbers could be meant as a range, so it is an error. The distributions take:
  uniform, loguniform, integer   low, high
  normal                         mean, sd; and any low and high to cut it at
  lognormal                      median, and the sigma of its natural logarithm
  triangular                     low, mode, high
  beta                           a, b; and any low and high
  gamma                          shape, scale
  any other in scipy.stats       its own keywords, such as loc and scale"""
_INPUTS_FILE = (
    "The inputs' distributions, as TOML. One that is left out is uniform over the runs' range or levels." + _ENTRIES
)
_TABLE_OUTPUT = (
    "its suffix sets the format: .csv, .tsv, .csv.gz, .json, .xlsx, .parquet or .nc (default: standard output)"
)


class _Parser(argparse.ArgumentParser):
    def _parse_optional(self, arg_string: str) -> Any:
        """Values such as -999,-9999 and -1e30 are no flags."""
        return None if re.match(r"-(?:\.?\d|inf\b)", arg_string, re.I) else super()._parse_optional(arg_string)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"bayes-lhd: error: {message}. See '{self.prog} --help'.\n")


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


def _numbers(text: str) -> list[float]:
    try:
        return [float(word) for word in _names(text)]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a list of numbers, such as 0.05,0.5,0.95") from None


def _number_or_auto(text: str) -> Any:
    try:
        return float(text)
    except ValueError:
        return text


def _output_range(text: str) -> tuple[str, Any]:
    """The output's name, if it has one, and its range."""
    name, _, limits = text.rpartition("=")
    if limits in ("auto", "none"):
        return name, None if limits == "none" else limits
    try:
        floor, ceiling = (None if end.lower() in ("", "none") else float(end) for end in _names(limits))
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not auto, none, or FLOOR,CEILING, such as 0,1 or 0,") from None
    return name, (floor, ceiling)


def _fidelity(text: str) -> tuple[str, str]:
    column, equals, level = text.rpartition("=")
    if not (column and equals and level):
        raise argparse.ArgumentTypeError(f"{text!r} is not COLUMN=LEVEL, such as mesh=fine")
    return column.strip(), level.strip()


def _forcing(text: str) -> tuple[str, str]:
    """The input's name, if it is given, and the file."""
    name, equals, path = text.partition("=")
    return (name.strip(), path) if equals else ("", text)


def _add_common_flags(parser: argparse.ArgumentParser, top: bool = False) -> None:
    # Suppressed defaults let these stand before or after the command.
    seed, off = (0, False) if top else (argparse.SUPPRESS, argparse.SUPPRESS)
    parser.add_argument("--seed", type=int, default=seed, help="random seed (default: 0)")
    parser.add_argument("--json", action="store_true", default=off, help="print the result as JSON")
    parser.add_argument(
        "--force",
        action="store_true",
        default=off,
        help="replace a file that is not an unchanged earlier result; never one that the command reads",
    )


def _add_reading_flags(parser: argparse.ArgumentParser, ensembles: bool = True) -> None:
    parser.add_argument(
        "--forcing",
        type=_forcing,
        action="append",
        metavar="NAME=FILE",
        help="a series input's paths: a row for each, and a column for each time; or a climate file of FACTS",
    )
    group = parser.add_argument_group("reading files (usually found from the file)")
    group.add_argument(
        "--missing",
        choices=["error", "drop", "keep", *["failed"] * ensembles],
        default="error",
        help="rows with missing values: stop (default), drop them, or keep them as gaps in curves and maps"
        + "; or take the runs that lack any output as failed" * ensembles,
    )
    group.add_argument(
        "--missing-values", type=_names, action="extend", metavar="A,B", help="what else marks one, such as -999"
    )
    group.add_argument("--sheet", help="an Excel sheet, or a file in a zip")
    group.add_argument("--group", help="a netCDF group")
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
            "--results",
            nargs="+",
            metavar="FILE",
            help="the outputs, joined to the inputs on the run id: one file, or a file per run (a list or a pattern)",
        )
        group.add_argument("--results-sheet", metavar="SHEET", help="the results', where --sheet holds the inputs")
        group.add_argument("--run", type=_names, metavar="A,B", help="the column(s) or dimension that name a run")
        group.add_argument("--time", metavar="NAME", help="curves: the time's column")


def _add_place_flags(parser: argparse.ArgumentParser, default: str) -> None:
    parser.add_argument("--times", type=_names, metavar="T1,T2", help=f"of curves (default: {default})")
    parser.add_argument("--outputs", type=_names, metavar="A,B", help="some named outputs, or a map's cells as Y:X")


def _add_question_flags(parser: argparse.ArgumentParser, figure: bool = True) -> None:
    parser.epilog, parser.formatter_class = _INPUTS_FILE, argparse.RawDescriptionHelpFormatter
    parser.add_argument("model", metavar="MODEL")
    parser.add_argument("--inputs", metavar="FILE", help="their distributions, as below; or a table of draws")
    parser.add_argument("-o", "--output", metavar="OUT", help=_TABLE_OUTPUT)
    if figure:
        parser.add_argument("--plot", metavar="FIGURE", help="also draw it, as .png, .pdf or .svg")
    _add_reading_flags(parser, ensembles=False)


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="bayes-lhd",
        description="Fit, use and check Gaussian-process emulators of expensive simulators.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"bayes-lhd {__version__}")
    _add_common_flags(parser, top=True)
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)

    def command(name: str, purpose: str) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=purpose, description=purpose[0].upper() + purpose[1:] + ".")
        _add_common_flags(added)
        return added

    demo = command("demo", "fit two built-in examples, and save a figure")
    demo.add_argument("-o", "--output", default="bayes_lhd_demo.png", metavar="FIGURE", help="default: %(default)s")
    demo.add_argument("--runs", type=int, default=36_000, help="training runs (default: %(default)s)")

    design = command("design", "choose the first runs: a space-filling Latin hypercube")
    design.epilog = "The inputs' distributions, as TOML." + _ENTRIES
    design.formatter_class = argparse.RawDescriptionHelpFormatter
    design.add_argument(
        "priors", metavar="INPUTS", nargs="?", help="their distributions, as below; or a table of draws"
    )
    design.add_argument("--inputs", metavar="FILE", help="the same, as the other commands take it")
    design.add_argument("-n", "--runs", type=int, help="how many (default: ten for each input)")
    design.add_argument("-o", "--output", metavar="OUT", help=_TABLE_OUTPUT)
    _add_reading_flags(design, ensembles=False)

    fit = command("fit", "fit an emulator to a file of runs")
    fit.add_argument(
        "data", metavar="DATA", help="text, Excel, Parquet, JSON, netCDF, NumPy or MATLAB; or a pattern of files"
    )
    fit.add_argument("-o", "--output", required=True, metavar="MODEL", help="where to save the model")
    fit.add_argument(
        "--target",
        action="append",
        metavar="A,B",
        help="the output(s): columns, or variables such as a map; needed unless --series finds it",
    )
    fit.add_argument(
        "--inputs", type=_names, metavar="A,B", help="default: every other column, except run ids and notes"
    )
    fit.add_argument(
        "--categorical", type=_names, metavar="A,B", help="inputs whose numbers are labels; text always is"
    )
    fit.add_argument(
        "--groups", metavar="COLUMN", help="labels runs that share something which new runs will not, such as a GCM"
    )
    fit.add_argument(
        "--output-range",
        type=_output_range,
        action="append",
        metavar="FLOOR,CEILING",
        help="either may be empty; NAME=0,1 is for one of several outputs; or none (default: auto)",
    )
    fit.add_argument(
        "--fidelity",
        type=_fidelity,
        metavar="COLUMN=LEVEL",
        help="says how exact each run was, and the level to predict",
    )
    fit.add_argument(
        "--failed",
        metavar="COLUMN",
        help="is true for the runs that failed; or COLUMN=A,B for the labels that say so. See also --missing failed",
    )
    fit.add_argument("--series", action="store_true", help="each run's output is a curve over time")
    fit.add_argument("--window", type=int, help="curves: average this many steps first")
    fit.add_argument("--kernel", help="exponential, matern12, matern32, matern52, matern72 or gaussian (default: auto)")
    fit.add_argument("--trend", help="linear (default), constant, zero or quadratic")
    fit.add_argument("--nugget", type=_number_or_auto, help="noise variance; 0 interpolates (default: auto)")
    _add_reading_flags(fit)

    predict = command("predict", "predict at new inputs")
    predict.add_argument("model", metavar="MODEL")
    predict.add_argument("new", metavar="NEW", nargs="?", help="a table with the model's inputs, unless all are series")
    predict.add_argument("-o", "--output", metavar="OUT", help=_TABLE_OUTPUT)
    predict.add_argument("--level", type=float, default=0.95, help="of the interval (default: %(default)s)")
    _add_place_flags(predict, "the fitted times")
    _add_reading_flags(predict, ensembles=False)

    check = command("check", "say whether the model's intervals can be trusted")
    check.add_argument("model", metavar="MODEL")
    check.add_argument("test", metavar="TEST", nargs="?", help="test runs (default: hold the model's own runs out)")
    check.add_argument("--report", metavar="REPORT.html", help="write a self-contained page with the verdict and plots")
    check.add_argument("--target", action="append", metavar="A,B", help="the output(s), if named otherwise in TEST")
    check.add_argument("--folds", type=int, help="refit on this many folds")
    check.add_argument("--groups", metavar="COLUMN", help="refit without each of its labels: of TEST, or of an input")
    _add_reading_flags(check)

    project = command("project", "give the output's distribution when the inputs are uncertain")
    _add_question_flags(project)
    _add_place_flags(project, "the fitted times")
    project.add_argument(
        "--quantiles", type=_numbers, default=[0.05, 0.5, 0.95], metavar="P,Q", help="default: 0.05,0.5,0.95"
    )
    project.add_argument(
        "--above", type=_numbers, metavar="A,B", help="also give the chance of exceeding these, and its 90%% interval"
    )
    project.add_argument("--draws", type=int, default=4096, help="default: %(default)s")

    sobol = command("sobol", "say which inputs matter, by their shares of the output's variance")
    _add_question_flags(sobol)
    _add_place_flags(sobol, "20 across their range")
    sobol.add_argument("--level", type=float, default=0.9, help="of the intervals (default: %(default)s)")

    suggest = command("suggest", "choose the inputs to run next")
    _add_question_flags(suggest, figure=False)
    suggest.add_argument("-n", "--runs", type=int, default=10, help="how many (default: %(default)s)")
    suggest.add_argument("--candidates", metavar="FILE", help="a table of inputs to choose from")
    suggest.add_argument("--threshold", type=float, help="settle the chance that the output lies above this value")
    _add_place_flags(suggest, "all")

    facts = command("facts", "project sea level under the temperatures of FACTS, as one of its modules does")
    facts.epilog, facts.formatter_class = _INPUTS_FILE, argparse.RawDescriptionHelpFormatter
    facts.add_argument("model", metavar="MODEL")
    facts.add_argument("climate", metavar="CLIMATE", help="its _climate.nc or _gsat.nc")
    facts.add_argument("-o", "--output", required=True, metavar="OUT.nc", help="by custom it ends in _globalsl.nc")
    facts.add_argument("--baseyear", type=int, required=True, help="sea level is written relative to this year")
    facts.add_argument("--units", help="of the model's sea level: mm, cm or m (default: as its runs stated)")
    facts.add_argument("--offset", type=float, help="the change from an earlier base year to the model's first time")
    facts.add_argument("--scenario", help="default: as the climate file states")
    facts.add_argument("--baseline", type=_numbers, metavar="FIRST,LAST", help="of the runs' paths, if not the file's")
    facts.add_argument("--years", type=_numbers, metavar="Y1,Y2", help="default: the model's")
    facts.add_argument(
        "--inputs", metavar="FILE", help="the other inputs' distributions, as below; or a table of draws"
    )
    _add_reading_flags(facts, ensembles=False)
    return parser


def refuse(arguments: argparse.Namespace, names: tuple[str, ...], reason: str) -> None:
    """Flags that were given where they do not apply."""
    for name in names:
        if getattr(arguments, name, None) is not None:
            raise ValueError(f"--{name} {reason}.")
