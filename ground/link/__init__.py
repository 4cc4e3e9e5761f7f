"""What crosses the wire: packets, uplinks and their dictionary."""
