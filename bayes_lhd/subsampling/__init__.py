"""Blocks, and Latin hypercube subsamples of them."""
