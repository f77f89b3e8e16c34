"""Learning a simulator's shape."""
