"""The ways in which a table holds an ensemble. Each reader returns None for a table that its layout does not fit."""
