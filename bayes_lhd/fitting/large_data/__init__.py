"""Large data: one full-data GP that the members spread around, and its solver."""
