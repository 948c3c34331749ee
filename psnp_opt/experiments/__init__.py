"""Generated problems, studies and tuning."""
