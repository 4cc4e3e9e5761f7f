"""Speed and memory, as ratios and instruction counts. `make bench` runs them."""
