"""Parameters from runs: the likelihood, its maximum and the penalties."""
