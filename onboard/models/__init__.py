"""The public home of the types that a user's model imports."""
