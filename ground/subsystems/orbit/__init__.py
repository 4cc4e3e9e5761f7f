"""Orbit elements, and the Sun and the field along an orbit."""
