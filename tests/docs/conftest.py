"""The scripts in `files` write into the current folder, so doctest must not import them."""

collect_ignore = ["files"]
