"""A run's output at the door: its layout, its values, its limits and its noise."""
