"""Self-exciting threshold autoregression."""
