"""The choices that `fit` makes. No saved model depends on how they were made."""
