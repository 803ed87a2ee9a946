"""Make every picture, or those of some scripts: python -m docs.figures [SCRIPT ...]"""

import contextlib
import sys
import tempfile

import matplotlib.pyplot as plt
from PIL import Image

from docs.figures import IMAGES, MOST_BYTES, SCRIPTS


def publish(name):
    """Copy a picture to docs/img, in 256 colors if it is too large otherwise."""
    target = IMAGES / name
    with Image.open(name) as file:
        picture = file.convert("RGB")
    picture.save(target, optimize=True)
    if target.stat().st_size > MOST_BYTES:
        picture.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=3).save(target, optimize=True)
    sys.stderr.write(f"{name:32}{target.stat().st_size / 1000:4.0f} kB\n")


def main(names):
    if unknown := set(names) - set(SCRIPTS):
        sys.exit(f"There is no script {', '.join(unknown)}. Choose from {', '.join(SCRIPTS)}.")
    plt.switch_backend("Agg")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for name in names or SCRIPTS:
            SCRIPTS[name].draw()
            plt.close("all")
            for picture in SCRIPTS[name].PICTURES:
                publish(picture)


if __name__ == "__main__":
    main(sys.argv[1:])
