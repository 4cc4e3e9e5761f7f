"""Mission files: reading, changing and rewriting them, and the readings that they ask for."""
