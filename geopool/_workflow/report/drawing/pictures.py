"""Arrays as small PNG files that stand in the page itself."""

import base64
import io
from collections.abc import Sequence

import numpy as np

from geopool._core.arrays import Array

_LEVELS = 64


def color_ramp(name: str) -> list[str]:
    """The colors of a color map."""
    from matplotlib import colormaps
    from matplotlib.colors import to_hex

    return [to_hex(color) for color in colormaps[name](np.linspace(0, 1, _LEVELS))]


def shade(shares: Array, ramp: Sequence[str]) -> str:
    """A data URL of values from 0 to 1."""
    return png(np.rint(np.clip(shares, 0, 1) * (len(ramp) - 1)), ramp)


def png(levels: Array, palette: Sequence[str]) -> str:
    """A data URL. A missing level is transparent."""
    from PIL import Image

    colors = np.array([[*bytes.fromhex(color[1:]), 255] for color in palette] + [[0] * 4], np.uint8)
    index = np.nan_to_num(levels, nan=len(palette)).astype(np.intp)
    if len(colors) > 256:
        image = Image.fromarray(colors[index])
    else:
        image = Image.fromarray(index.astype(np.uint8))
        image.putpalette(colors.tobytes(), "RGBA")
    file = io.BytesIO()
    image.save(file, "png")
    return "data:image/png;base64," + base64.b64encode(file.getvalue()).decode()
