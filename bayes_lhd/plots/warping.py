"""A figure of a model's input and output warps."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..emulator.protocol import as_emulator
from .fonts import with_fonts
from .style import PALE, axes, legend, line_style, text


@with_fonts
def warps(model: Any, *, ax: Axes | None = None) -> Axes:
    """Plot each warped input, and a warped output, against its warped value.

    Where a warp is steep, the model resolves finer detail. For curves, the warps are those of the first factor.

    Parameters
    ----------
    model : fitted model
        Any of the package's emulators. Without warps, only the diagonal is drawn.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import bayes_lhd as bl
    >>> X, Y = bl.datasets.toy_ice_sheet(20, 0)
    >>> gp = bl.ExactGP(kernel="matern52", warp_inputs={"melt": "log"}).fit(X, Y[2300])
    >>> bl.plots.warps(gp).get_ylabel()
    'warped value'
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
