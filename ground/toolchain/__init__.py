"""From onboard source text to C, machine code and bundles."""
