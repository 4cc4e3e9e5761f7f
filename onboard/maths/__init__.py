"""Maths from IEEE operations only, so that every CPU gives the same bits."""
