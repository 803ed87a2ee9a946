"""The scripts that make the pictures in docs/img, and docs/gallery.md.

Each module in `SCRIPTS` names its `PICTURES`, and its `draw()` writes them to the current folder.
"""

import importlib
from pathlib import Path

HERE = Path(__file__).parent
ROOT = HERE.parents[1]
IMAGES = ROOT / "docs" / "img"
MOST_BYTES = 150_000
SCRIPTS = {
    path.stem: importlib.import_module(f"{__name__}.{path.stem}")
    for path in sorted(HERE.glob("[!_]*.py"))
}
