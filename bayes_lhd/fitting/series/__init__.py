"""Series inputs: the filters that turn their paths into inputs of a GP."""
