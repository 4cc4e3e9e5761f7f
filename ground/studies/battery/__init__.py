"""Studies of a cell from its logs."""
