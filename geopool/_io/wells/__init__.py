"""Wells from files, as one table."""
