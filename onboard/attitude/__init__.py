"""What an attitude estimator needs around its filter: vector sensors, outputs and control."""
