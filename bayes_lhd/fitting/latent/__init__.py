"""From the outputs that were seen to the GP's own: less outliers and groups' offsets, and beyond any limits."""
