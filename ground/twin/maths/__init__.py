"""Linear algebra for the twin."""
