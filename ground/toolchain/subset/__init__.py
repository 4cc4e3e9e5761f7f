"""The checker and C translator for the onboard subset of Python."""
