"""Files: one module per format, and one table of formats."""
