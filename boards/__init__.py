"""Board platforms and demo tops."""
