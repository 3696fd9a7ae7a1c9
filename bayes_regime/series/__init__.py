"""Floor 1: files, checks, calendars, transforms, design matrices and bundled data."""
