"""A battery's charge, resistances and capacity."""
