"""Simulated plants and the signals that drive them."""
