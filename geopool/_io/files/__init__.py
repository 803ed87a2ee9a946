"""Paths, limits, chunks and safe replacement."""
