"""Text, tables and numbers as people save them."""
