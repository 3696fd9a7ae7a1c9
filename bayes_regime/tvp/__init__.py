"""Floor 4: regression with time-varying parameters."""
