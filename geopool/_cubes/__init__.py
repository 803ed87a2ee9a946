"""The mathematics of the core, on labeled and lazy cubes."""
