"""Each function of `gp.plot`, drawn by the snippets of plots.md, which save the pictures."""

import re
from pathlib import Path

from docs.figures._inputs import demo_folder

_PAGE = (Path(__file__).parents[1] / "plots.md").read_text("utf-8")
PICTURES = re.findall(r'savefig\("(.+?\.png)"', _PAGE)


def draw():
    demo_folder()
    exec("\n".join(re.findall(r"^```python\n(.*?)^```", _PAGE, re.S | re.M)), {})
