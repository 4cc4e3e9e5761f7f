"""The twin's mirror of the onboard runtime."""
