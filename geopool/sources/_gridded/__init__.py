"""Attributes and ready cubes as sources."""
