"""Logistic smooth-transition autoregression."""
