"""Attitude from a gyro and vector sensors, and magnetorquer control."""
