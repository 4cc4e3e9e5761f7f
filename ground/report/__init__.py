"""A run as a plot, or as one self-contained HTML page."""
