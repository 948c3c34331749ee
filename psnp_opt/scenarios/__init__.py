"""Drawing scenarios, and carrying out a plan in many of them at once. `evaluation/policy.py` defines how."""
