"""Gaussian processes on arrays in scaled units, with no knowledge of PyMC, pandas or files."""
