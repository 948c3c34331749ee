"""The processes that run a study's tasks."""
