"""Floor 2: frames in, matplotlib figures out."""
