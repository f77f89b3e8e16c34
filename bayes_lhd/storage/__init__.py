"""The saved format. It knows states, never estimators."""
