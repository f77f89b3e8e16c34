"""`bayes-lhd demo`."""

import time
from argparse import Namespace
from typing import Any

import pandas as pd

from .._runtime.checks import generator, require_count
from ..datasets.simulators import robot_arm
from ..datasets.toy import toy_ice_sheet
from ..diagnostics import Report, check
from ..models.lhdgp import LHDGP
from ..models.spline import SplineEmulator
from .results import Result, announce, save_figure

_TEST_RUNS = 2000


def _measured(model: Any, train: tuple[Any, Any], test: tuple[Any, Any]) -> tuple[Report, dict[str, float]]:
    started = time.perf_counter()
    model.fit(*train)
    fitted = time.perf_counter()
    model.predict(test[0], return_std=True)
    seconds = {"fit_seconds": fitted - started, "predict_seconds": time.perf_counter() - fitted}
    report = check(model, *test)
    return report, {
        "runs": len(train[0]),
        "test_runs": len(test[0]),
        "rmse": report.scores["rmse"],
        "coverage": report.coverage["coverage"][0.95],
    } | seconds


def demo(arguments: Namespace) -> Result:
    from matplotlib.figure import Figure

    from .. import plots

    require_count("--runs", arguments.runs, 30)
    rng = generator(arguments.seed)
    announce(f"Fitting {arguments.runs:,} runs of a robot arm with 8 inputs, then a toy ice sheet")
    train, test = (
        (X, pd.Series(y, name="reach")) for X, y in (robot_arm.sample(n, rng) for n in (arguments.runs, _TEST_RUNS))
    )
    report, arm = _measured(LHDGP(random_state=arguments.seed), train, test)
    emulator = SplineEmulator(random_state=arguments.seed)
    _, ice = _measured(emulator, toy_ice_sheet(40, rng), toy_ice_sheet(200, rng))

    figure = Figure(figsize=(12, 3.7), layout="constrained")
    left, middle, right = figure.subplots(1, 3)
    plots.predicted_vs_actual(report, ax=left).set_title(f"Robot arm, {arguments.runs:,} runs")
    plots.coverage(report, ax=middle).set_title("Its intervals on new runs")
    plots.loo_bands(emulator, ax=right).set_title("Toy ice sheet, runs left out")
    save_figure(figure, arguments, "output")
    lines = _in_words("Robot arm", arm), _in_words("Toy ice sheet", ice), f"Saved {arguments.output}"
    return {"robot_arm": arm, "toy_ice_sheet": ice, "figure": arguments.output}, "\n".join(lines)


def _in_words(name: str, scores: dict[str, float]) -> str:
    return (
        "{name}: {runs:,} runs fitted in {fit_seconds:.1f} s, {test_runs:,} predicted in {predict_seconds:.1f} s. "
        "RMSE {rmse:.3g}; 95% coverage {coverage:.1%}."
    ).format(name=name, **scores)
