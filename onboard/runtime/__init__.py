"""Stepping estimators, and talking about them."""
