"""Floor 4: self-exciting threshold autoregression."""
