"""Regression with time-varying parameters."""
