"""What a fit leaves behind, and all that a saved model holds."""
