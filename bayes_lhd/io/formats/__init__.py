"""Binary formats, each read as a `Table` or as a Dataset."""
