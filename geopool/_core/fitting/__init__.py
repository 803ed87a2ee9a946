"""Likelihoods, their optimizers, and scores."""
