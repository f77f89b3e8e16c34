"""Large data: one shared GP, and the runs that it is given."""
