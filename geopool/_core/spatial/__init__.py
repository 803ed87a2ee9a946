"""Neighborhoods, kriging, declustering, densities and training images."""
