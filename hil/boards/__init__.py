"""Boards on a serial port, a local one, and flashing them."""
