"""The problem as the user states it: its records, their validation, and the description of its cash."""
