"""The formats of gridded surfaces: one map, with a value at each node."""
