"""One folder for each subsystem, with all that is particular to it."""
