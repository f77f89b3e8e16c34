"""The estimators: options in, labelled results out."""
