"""The twin's filters, in vectorised float64."""
