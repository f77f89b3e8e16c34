"""From checked data and options to a fitted state."""
