"""Predictive distributions: mixtures of normals, which may be warped, censored, or joint over several outputs."""

from .distribution import Predictive

__all__ = ["Predictive"]
