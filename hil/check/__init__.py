"""Cross-checks a downlink against the replay and the twin."""
