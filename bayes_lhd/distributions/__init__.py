"""`inputs=`: how the inputs are distributed, in every form that a user may say it."""
