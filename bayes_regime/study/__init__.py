"""Floor 5: whole studies, built from fits."""
