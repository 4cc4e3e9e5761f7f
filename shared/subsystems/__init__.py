"""What the two sides of each subsystem must agree on."""
