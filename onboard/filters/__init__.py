"""Filters. They know no physics."""
