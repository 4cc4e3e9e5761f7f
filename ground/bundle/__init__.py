"""What goes on a board, and the record of it that stays on the ground."""
