"""The formats of geostatistical programs, and grids in CSV."""
