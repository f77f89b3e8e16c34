"""Outputs that are a basis × GPs. Arrays in, arrays out."""
