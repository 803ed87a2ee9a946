"""``--origin``: how the files of a command are opened if their coordinates are corners."""

from dataclasses import dataclass
from typing import Any

import click
import xarray as xr

from geopool._io.layout.origin import ORIGINS, centered
from geopool._workflow.jobs.inputs import Cubes, OpenOptions

origin_option = click.option(
    "--origin",
    type=click.Choice(ORIGINS),
    help="Whether the files' coordinates are the cells' centers or their lower corners.  "
    "[default: center]",
)


@dataclass(frozen=True)
class _FromCorners(OpenOptions):
    origin: str = "corner"

    def _like(self, array: xr.DataArray, cubes: Cubes) -> xr.DataArray:
        """Priors, masks and weights move with the sources, unless --grid has placed them."""
        if self.grid is None:
            array = centered(array, array.encoding["source"])
        return super()._like(array, cubes)


def open_options(origin: str | None = None, **given: Any) -> OpenOptions:
    """The reading flags of a command as one record."""
    return _FromCorners(**given) if origin == "corner" else OpenOptions(**given)
