"""What a fitted model says of itself: its summary, its ArviZ data and its PyMC model."""
