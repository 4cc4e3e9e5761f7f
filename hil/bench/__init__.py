"""The bench: a board, the replay and the twin, stepped together."""
