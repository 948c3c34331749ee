"""What both engines share in answering a subproblem."""
