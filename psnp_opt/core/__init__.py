"""The problem, the evaluator, results, and what every method shares."""
