"""Markov-switching autoregression."""
