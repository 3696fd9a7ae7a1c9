"""Observations, calendars, transforms, and the arrays that a model sees."""
