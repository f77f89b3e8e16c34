"""A run's output as a basis × GPs. Arrays in, arrays out."""
