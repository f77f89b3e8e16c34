"""Parameters from runs: the likelihood, its peak and the penalties."""
