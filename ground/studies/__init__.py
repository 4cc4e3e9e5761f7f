"""What a user asks for. Each command's function is here."""
