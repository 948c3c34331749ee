"""A result as tables, files and sentences: all that `Result.save` and `Result.frame` need."""
