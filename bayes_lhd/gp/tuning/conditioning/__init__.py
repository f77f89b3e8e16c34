"""Beyond small data: one set of parameters, and the runs that it is given."""
