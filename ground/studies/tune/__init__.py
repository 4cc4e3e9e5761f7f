"""Fitting noise levels to telemetry."""
