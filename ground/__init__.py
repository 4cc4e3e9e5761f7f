"""What runs on the ground: missions, the NumPy twin, simulation and the toolchain."""
