"""Reading tables and ensembles as people save them.

`containers` turns a path into bytes, and `sources` hands them to a reader in `text/` or `formats/`. That gives a
`Table` or a Dataset, which `read_table` returns. For `read_ensemble`, `layouts/` turns a table, a Dataset or a
file per run into `Runs`; `joining` then matches them with a design.
"""
