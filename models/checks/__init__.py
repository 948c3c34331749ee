"""Second looks at a proof: the cross-check, and the cause of infeasibility."""
