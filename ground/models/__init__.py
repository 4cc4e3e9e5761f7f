"""The twin's models, vectorised over points."""
