"""The numerical core: arrays in, arrays out, in scaled units."""
