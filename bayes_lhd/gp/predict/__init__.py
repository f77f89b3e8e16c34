"""Conditioners, widths and draws. Saved models depend on this, so a change to a formula is a change of format."""
