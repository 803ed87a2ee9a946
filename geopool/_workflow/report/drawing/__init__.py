"""What the pictures of the report are made of: axes, labels and PNG files."""
