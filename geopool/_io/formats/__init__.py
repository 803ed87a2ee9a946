"""The file formats. `table.FORMATS` lists them."""
