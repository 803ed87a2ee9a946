"""What a run holds besides its chunks, as benchmarks/memory.py measures it."""

import xarray as xr

from geopool._io.formats.table import for_output
from geopool._io.write import hold_output
from geopool._workflow.config import CheckedConfig, schema
from geopool._workflow.config.outputs import CUBES, SUMMARIES

_WELLS, _IMAGE, _REPORT = 130 * 10**6, 90 * 10**6, 40 * 10**6


def extra_bytes(config: schema.Config) -> int:
    """The libraries, kernels and tables that the config calls for."""
    images = sum(table.kind == "training-image" for table in config.sources.values())
    return _WELLS * bool(config.wells) + _IMAGE * images + _REPORT * bool(config.outputs.report)


def hold_outputs(loaded: CheckedConfig, cube: xr.DataArray, *, simulated: bool) -> None:
    """Plan for the last stages before the first cube is computed."""
    if simulated:
        from geopool._simulation.simulate import hold_grid

        hold_grid(cube)
    for key, path, _ in loaded.outputs:
        if key in (*CUBES, *SUMMARIES, "realizations"):
            hold_output(for_output(path), cube.nbytes // (1 if key in CUBES else len(cube.facies)))
