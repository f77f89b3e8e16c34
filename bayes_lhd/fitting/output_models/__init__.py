"""The ways to model a run's output: a GP for each value, or for each factor of its coefficients in a basis."""
