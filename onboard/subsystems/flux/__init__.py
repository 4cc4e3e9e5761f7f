"""The heat fluxes into the ends of a rod."""
