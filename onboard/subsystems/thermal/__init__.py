"""The temperatures and parameters of a lumped network."""
