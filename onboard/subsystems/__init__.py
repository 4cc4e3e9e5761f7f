"""One folder for each subsystem. Its models know no filter and no port."""
