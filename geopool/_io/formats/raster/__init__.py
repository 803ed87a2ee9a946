"""Rasters and array stores."""
