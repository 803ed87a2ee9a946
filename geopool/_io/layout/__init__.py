"""How cells, values and labels are laid out in a file."""
