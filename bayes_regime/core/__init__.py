"""Floor 3: what the three families share."""
