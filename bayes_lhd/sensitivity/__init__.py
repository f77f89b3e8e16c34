"""Which inputs matter: Sobol indices and main effects for independent inputs, and Shapley effects for any."""

from .effects import main_effects
from .indices import sobol
from .shapley import shapley

__all__ = ["main_effects", "shapley", "sobol"]
