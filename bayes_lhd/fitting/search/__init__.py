"""`fit_gp`: a greedy search for the structure that gives the highest marginal likelihood."""
