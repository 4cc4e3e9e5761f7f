"""What board and ground must agree on. Runs on MicroPython."""
