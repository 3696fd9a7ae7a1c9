"""Does every interval cover, and every test hold its size? See docs/validation.md."""
