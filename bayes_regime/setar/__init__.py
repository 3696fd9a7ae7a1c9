"""Threshold autoregression."""
