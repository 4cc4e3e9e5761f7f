"""Where the satellite is, and the Sun and the field there."""
