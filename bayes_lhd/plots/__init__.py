"""Figures. Each function draws on `ax`, or on new axes, and returns the axes.

=====================================================  ===============================================================
of                                                     functions
=====================================================  ===============================================================
a report, or a model with test data                    `predicted_vs_actual`, `coverage`, `pit`, `coverage_by_time`
the members                                            `blocks`, `mixture`, `estimates`, `selection`
the inputs' effects                                    `main_effects`, `sobol`, `heatmap`, `warps`
curves                                                 `coefficients`, `cumulative_basis`, `loo_bands`, `residuals`
a series input                                         `step_response`
maps                                                   `output_map`
the result of `project`, or `calibrate` with curves    `projection`
the result of `calibrate`                              `posterior`, `pairs`, `observations`, `reality`
=====================================================  ===============================================================
"""

from .checks import coverage, coverage_by_time, pit, predicted_vs_actual
from .curves import coefficients, cumulative_basis, loo_bands, residuals
from .effects import heatmap, main_effects, sobol
from .maps import output_map
from .members import blocks, estimates, mixture, selection
from .observed import observations
from .posteriors import pairs, posterior
from .projections import projection
from .reality import reality
from .responses import step_response
from .warping import warps

__all__ = [
    "blocks",
    "coefficients",
    "coverage",
    "coverage_by_time",
    "cumulative_basis",
    "estimates",
    "heatmap",
    "loo_bands",
    "main_effects",
    "mixture",
    "observations",
    "output_map",
    "pairs",
    "pit",
    "posterior",
    "predicted_vs_actual",
    "projection",
    "reality",
    "residuals",
    "selection",
    "sobol",
    "step_response",
    "warps",
]
