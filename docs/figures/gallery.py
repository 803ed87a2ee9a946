"""Runs each example for its picture, and writes gallery.md from their docstrings.

A docstring is a title, paragraphs of text, a paragraph that starts with "The picture shows", and
the commands that run the example.
"""

import ast
import runpy
import textwrap
from pathlib import Path

from docs.figures._inputs import demo_folder

PAGE = Path(__file__).parents[1] / "gallery.md"
_FIRST = ["integrate", "zoned_field", "merge_rasters", "pool_cubes", "fit_weights"]
_FOUND = {path.stem: path for path in sorted(Path(__file__).parents[2].glob("examples/*.py"))}
_EXAMPLES = [_FOUND[name] for name in dict.fromkeys([*_FIRST, *_FOUND])]
PICTURES = [f"{path.stem}.png" for path in _EXAMPLES]

_HEAD = """\
<!-- Written by `make figures` from the docstrings in examples/. Edit those. -->

# Gallery

Each script in `examples/` runs from a checkout on made-up data. It prints its results, and saves
its picture in the current folder.
"""


def _entry(path):
    docstring = ast.get_docstring(ast.parse(path.read_text("utf-8")))
    title, *text, picture, commands = docstring.split("\n\n")
    shown = " ".join(picture.split()).removeprefix("The picture shows ").removesuffix(".")
    parts = [
        f"## {title.removesuffix('.')}",
        *text,
        f"![{shown[0].upper()}{shown[1:]}](img/{path.stem}.png)",
        f"```console\n{textwrap.indent(commands, '$ ')}\n```",
    ]
    return "\n\n".join(parts) + "\n"


def page():
    return "\n".join([_HEAD, *map(_entry, _EXAMPLES)])


def draw():
    demo_folder()
    for path in _EXAMPLES:
        runpy.run_path(str(path), run_name="__main__")
    PAGE.write_text(page(), "utf-8")
