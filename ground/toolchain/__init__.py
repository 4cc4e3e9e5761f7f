"""From onboard source text to C and machine code. It knows no subsystem."""
