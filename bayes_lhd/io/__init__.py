"""Reading tables and ensembles as people save them."""
