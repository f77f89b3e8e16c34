"""From the observed outputs to the GP's latent values: less outliers and groups' offsets, and beyond any limits."""
