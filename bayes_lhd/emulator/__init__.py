"""What may be asked of any fitted model, and its cross-validation."""
