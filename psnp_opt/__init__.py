"""Project scheduling by cash flows."""
