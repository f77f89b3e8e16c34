"""The self-contained page that `check --report` writes."""

import base64
import io
from collections.abc import Callable
from html import escape
from typing import Any

from matplotlib.figure import Figure

from .. import plots
from .._runtime.version import __version__
from ..diagnostics import Report
from ..diagnostics.report import details_as_html

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #222; max-width: 64rem; margin: 2rem auto; padding: 0 1rem }
.verdict { font-size: 1.2rem; padding: .8rem 1rem; border-left: .4rem solid #D55E00; background: #f5f5f5 }
.verdict.passed { border-color: #0072B2 }
.figures { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(24rem, 100%), 1fr)); gap: 1.5rem }
figure { margin: 0 } img { width: 100% } figcaption, footer { color: #555; font-size: .9rem }
.table { overflow-x: auto } table { border-collapse: collapse; margin: 1rem 0; border: 0 }
th, td { padding: .2rem .8rem; text-align: right; border: 0; border-bottom: 1px solid #ddd }
"""


def _figure(plot: Callable[..., Any], source: Any, caption: str) -> str:
    figure, image = Figure(figsize=(5.5, 3.8), layout="constrained"), io.BytesIO()
    plot(source, ax=figure.subplots())
    figure.savefig(image, format="png", dpi=130, metadata={"Software": None})
    data = base64.b64encode(image.getvalue()).decode()
    return (
        f'<figure><img alt="{caption}" src="data:image/png;base64,{data}"><figcaption>{caption}</figcaption></figure>'
    )


def page(model: Any, report: Report, name: str) -> str:
    figures = [
        _figure(
            plots.predicted_vs_actual,
            report,
            "Predictions of runs that were held out. They should lie on the diagonal.",
        ),
        _figure(
            plots.coverage,
            report,
            "How often the intervals hold the truth. Below the diagonal they are too narrow.",
        ),
        _figure(plots.pit, report, "The shape of the errors. A calibrated emulator stays near or inside the band."),
    ]
    if report.by_time is not None:
        figures.append(_figure(plots.coverage_by_time, report, "Coverage at each time."))
        figures.append(_figure(plots.loo_bands, model, "Five training runs, each predicted without it."))
    elif report.by_output is not None:
        if report.by_output.index.nlevels == 2 and report.by_output.index.names[0] != "output":
            figures.append(_figure(plots.output_map, report, "Coverage in each cell."))
    else:
        figures.append(_figure(plots.estimates, model, "Inputs with short length scales bend the output most."))
    outcome, style = (
        ("Passed", "verdict passed") if report.passed else ("Failed" if report.faults else "Undecided", "verdict")
    )
    return f"""<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<title>Check of {escape(name)}</title><style>{_STYLE}</style></head><body>
<h1>Check of {escape(name)}</h1>
<p class="{style}"><b>{outcome}.</b> {escape(report.verdict)}</p>
<div class="table">{details_as_html(report)}</div>
<div class="figures">{"".join(figures)}</div>
<h2>The model</h2><div class="table">{model.summary()._repr_html_()}</div>
<footer>bayes_lhd {__version__}</footer></body></html>
"""
