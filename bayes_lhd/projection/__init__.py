"""The distribution of an output when the inputs are uncertain."""

from .propagation import Projection, project

__all__ = ["Projection", "project"]
