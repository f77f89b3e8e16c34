"""The door for users' arrays and labelled tables."""
