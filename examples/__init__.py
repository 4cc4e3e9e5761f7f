"""Missions that `sigmasat init` writes out."""
