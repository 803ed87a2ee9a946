"""Facies realizations from a cube of probabilities."""
