"""The front of divisible payments, from the least cost of each makespan."""
