"""A figure of a model's input and output warps."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..emulator.protocol import as_emulator
from .style import PALE, axes, legend, line_style, text


def warps(model: Any, *, ax: Axes | None = None) -> Axes:
    """Each warped input, and the output, against its warped value. Where a curve is steep, the model looks closely.

    For curves, it shows the first factor's.
    """
    curves = as_emulator(model).warps()
    ax = axes(ax, "value, from its lowest in the runs (0) to its highest (1)", "warped value")
    ax.plot([0, 1], [0, 1], color=PALE, linewidth=4, label="no warp")
    for number, curve in enumerate(curves):
        style = (
            {"color": "black", "linestyle": (0, (5, 1.5)), "linewidth": 2.2} if curve.is_output else line_style(number)
        )
        label = f"{text(curve.name)}{' (output)' * curve.is_output}: {curve.values[0]:.3g} to {curve.values[-1]:.3g}"
        ax.plot((curve.values - curve.values[0]) / np.ptp(curve.values), curve.warped, label=label, **style)
    return legend(ax, loc="center left", bbox_to_anchor=(1, 0.5))
