"""Saves a command's figure."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from geopool._errors import InputError, join_words
from geopool._io.files.atomic import check_target, replace_atomically

_SUFFIXES = (".png", ".svg", ".pdf")


def check_figure(path: str, *, overwrite: bool, inputs: Iterable[str]) -> None:
    """Refuse, before any work, a figure that cannot be saved."""
    if Path(path).suffix.lower() not in _SUFFIXES:
        raise InputError(
            f"{path}: a figure is saved as {join_words(_SUFFIXES)}. Choose one of them."
        )
    check_target(path, overwrite=overwrite, inputs=inputs)


def save_figure(
    path: str, draw: Callable[..., Any], size: tuple[float, float], *, overwrite: bool
) -> None:
    """Let `draw(ax=...)` fill a figure, which needs no display, and save it."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=size, layout="compressed")
    draw(ax=figure.subplots())
    with replace_atomically(path, overwrite=overwrite) as temporary:
        figure.savefig(temporary, dpi=150, format=Path(path).suffix[1:].lower())
