"""The inner loops of sequential simulation."""
