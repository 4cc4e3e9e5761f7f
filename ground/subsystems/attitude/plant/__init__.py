"""The simulated truth of an attitude estimator: a body, its sensors and its coils."""
