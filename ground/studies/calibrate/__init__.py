"""Calibrating a magnetometer."""
