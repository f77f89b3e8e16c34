"""Compiled loops, and what they are built from."""
