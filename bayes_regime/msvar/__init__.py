"""Markov-switching vector autoregression."""
