"""Which inputs matter: main effects and Sobol indices, with the emulator's own uncertainty."""

from .indices import main_effects, sobol

__all__ = ["main_effects", "sobol"]
