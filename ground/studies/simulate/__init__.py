"""Simulated telemetry, with the flight code in the loop where it steers."""
