"""The exact engines by name, and how they are run on a job."""
