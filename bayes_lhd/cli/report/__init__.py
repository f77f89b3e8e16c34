"""The self-contained page that `check --report` writes, for a reader who has never used the package."""
