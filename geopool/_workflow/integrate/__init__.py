"""From wells and sources to a pooled cube: train, predict, pool."""
