"""Floor 4: Markov-switching autoregression."""
