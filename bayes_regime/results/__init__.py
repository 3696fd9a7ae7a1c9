"""What a user gets back: fits and forecasts, with their tables, printing and storage."""
