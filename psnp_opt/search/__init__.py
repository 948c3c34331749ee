"""What a method works with: its job, its clock, and the plans and bounds known so far."""
