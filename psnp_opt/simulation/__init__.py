"""`simulate`: how plans fare when durations and costs are uncertain."""
