"""The hidden Markov chain of regimes, which MSAR and MSVAR share."""
