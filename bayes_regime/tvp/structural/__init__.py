"""A TVP with a trend or drifting seasons: the structural time-series model."""
