"""The five papers' own algorithms."""
