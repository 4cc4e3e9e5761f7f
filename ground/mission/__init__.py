"""Mission files: reading, validation, and the estimators that they describe."""
