"""What every other folder builds on: errors, rows, the Design, and the schema's building blocks."""
