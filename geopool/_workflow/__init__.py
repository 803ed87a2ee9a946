"""Whole jobs, from inputs to outputs."""
