"""Reruns the accuracy figures that the docs give. `make validate` runs it."""
