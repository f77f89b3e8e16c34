"""Figures. Each function draws on `ax`, or on new axes, and returns the axes."""

from .checks import coverage, coverage_by_time, pit, predicted_vs_actual
from .constrained_inputs import pairs, posterior
from .effects import heatmap, main_effects, sobol
from .maps import output_map
from .members import blocks, estimates, mixture, selection
from .observed import observations
from .projections import projection
from .series import coefficients, cumulative_basis, loo_bands, residuals
from .shape import warps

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
    "residuals",
    "selection",
    "sobol",
    "warps",
]
