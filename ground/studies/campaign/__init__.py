"""Monte Carlo over dispersed missions."""
