"""Whole studies, built from fits."""
