"""The sections on the errors and the intervals."""

import numpy as np
import pandas as pd

from ... import plots
from ...data.outputs.field_values import FEW_OUTPUTS
from ...diagnostics import Report
from ...diagnostics.report import distance_band
from ...emulator.protocol import Emulator
from . import html

_MOST_MAPS = 3


def _relative_error(points: pd.DataFrame) -> float:
    """The RMSE over the sd between the runs, at each time or cell."""
    place = next((points[name] for name in ("time", "output") if name in points), np.zeros(len(points)))
    spread = np.square(points["observed"] - points["observed"].groupby(place, observed=True).transform("mean")).mean()
    return float(np.sqrt(np.square(points["mean"] - points["observed"]).mean() / spread)) if spread else np.nan


def _share(value: float) -> str:
    return f"{float(f'{100 * value:.2g}'):g}%" if np.isfinite(value) else "undefined, since the runs do not differ"


def _points_by_output(report: Report) -> dict[str, pd.DataFrame]:
    """The points of each named output or variable, which may have units of its own."""
    labels = None if report.by_output is None else report.by_output.index
    if labels is None or not (labels.names[0] == "output" or (labels.nlevels == 1 and len(labels) <= FEW_OUTPUTS)):
        return {}
    names = labels.get_level_values(0)[report.points["output"].cat.codes]
    return {str(name): points for name, points in report.points.groupby(np.asarray(names), sort=False)}


def map_variables(labels: pd.Index | None) -> list[str | None]:
    """As `plots.output_map` takes them."""
    if labels is None or labels.names[0] != "output":
        return [None] if labels is not None and labels.nlevels == 2 else []
    cells = labels.to_frame(index=False)
    axes = (cells.iloc[:, 1:] != "").sum(axis=1)
    return cells.iloc[:, 0][axes == 2].unique().tolist()[:_MOST_MAPS]


def accuracy(emulator: Emulator, report: Report) -> list[str]:
    scores, by_output, level = report.scores, _points_by_output(report), report.levels[-1]
    how = (
        "test runs that the fit never saw"
        if report.method == "test data"
        else f"training runs, held out by {report.method}"
    )
    rows = {"Checked on": f"{report.n_runs:,} {how}"}
    if len(by_output) < 2:
        relative = _share(_relative_error(report.points))
        rows |= {
            "Typical error (root mean square)": f"{scores.rmse:.3g}",
            "Error relative to the output's spread": f"{relative} of the standard deviation between runs",
            "Largest error": f"{(report.points['mean'] - report.points['observed']).abs().max():.3g}",
            "Continuous ranked probability score": f"{scores.crps:.3g} (lower is better)",
        }
    rows["Bias"] = f"{scores.bias:+.2f} predicted standard deviations"
    parts = [html.heading("Accuracy"), html.facts(rows)]
    if len(by_output) > 1:
        header = "Output", "Typical error (RMS)", "Relative to its spread", f"Inside the {level:.0%} interval"
        parts.append(html.table(header, (_output_row(name, points, level) for name, points in by_output.items())))
    shown = [
        html.figure(plots.predicted_vs_actual, report, "Predictions of held-out runs. They should lie on the diagonal.")
    ]
    if report.by_time is not None:
        shown.append(html.figure(plots.loo_bands, emulator, "Five training runs, each predicted without it."))
    for name in map_variables(None if report.by_output is None else report.by_output.index):
        shown.append(html.figure(plots.output_map, emulator, "The prediction at the inputs' medians.", variable=name))
        shown.append(
            html.figure(plots.output_map, report, "The typical error in each cell.", show="rmse", variable=name)
        )
    return [*parts, html.figures(shown)]


def _output_row(name: str, points: pd.DataFrame, level: float) -> list[str]:
    inside = points["observed"].between(points[f"low_{level:g}"], points[f"high_{level:g}"]).mean()
    error = np.sqrt(np.square(points["mean"] - points["observed"]).mean())
    return [name, f"{error:.3g}", _share(_relative_error(points)), f"{inside:.0%}"]


def intervals(report: Report) -> list[str]:
    low, high = distance_band(report)
    one_scale = len(_points_by_output(report)) < 2
    header = ["Stated coverage", "Actual coverage", "Passes between", *["Mean width"] * one_scale]
    rows = (
        [
            f"{level:.0%}",
            f"{row.coverage:.0%}",
            f"{row.band_low:.0%} and {row.band_high:.0%}",
            *[f"{row.width:.3g}"] * one_scale,
        ]
        for level, row in report.coverage.iterrows()
    )
    joint = (
        f"Taken together, the errors have a Mahalanobis distance of {report.mahalanobis:,.1f}. About "
        f"{report.mahalanobis_points:,} is expected, and it passes between {low:,.1f} and {high:,.1f}."
    )
    shown = [
        html.figure(
            plots.coverage, report, "How often the intervals hold the truth. Below the diagonal they are too narrow."
        ),
        html.figure(
            plots.pit, report, "Where the truth falls within each prediction. A sound emulator stays near the band."
        ),
    ]
    if report.by_time is not None:
        shown.append(html.figure(plots.coverage_by_time, report, "Coverage at each time."))
    for name in map_variables(None if report.by_output is None else report.by_output.index):
        shown.append(html.figure(plots.output_map, report, "Coverage in each cell.", variable=name))
    lead = (
        "An interval's coverage is the share of held-out values that it holds. "
        "It passes if it is as near to the stated share as chance allows."
    )
    return [
        html.heading("Intervals"),
        html.paragraph(lead),
        html.table(header, rows),
        html.paragraph(joint),
        html.figures(shown),
    ]
