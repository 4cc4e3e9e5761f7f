"""The float64 twin of the flight code. It knows no physics."""
