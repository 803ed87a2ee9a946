"""The xarray accessor: ``sources.geopool.pool(...)``.

Any module of geopool may be half imported while this one is, so it imports none at the top.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, cast

import xarray as xr

if TYPE_CHECKING:
    from geopool._types import BetaShapeLike, ByCell, ByFacies, PriorLike, WeightsLike


@xr.register_dataset_accessor("geopool")  # type: ignore[no-untyped-call]
class GeopoolAccessor:
    """geopool's methods on a Dataset that holds one cube per source."""

    def __init__(self, sources: xr.Dataset) -> None:
        self._sources = sources

    def pool(
        self,
        rule: str = "log-linear",
        *,
        weights: WeightsLike | None = None,
        prior: PriorLike | None = None,
        nu: ByFacies | None = None,
        beta_shape: BetaShapeLike | None = None,
        mask: ByCell | None = None,
        floor: float = 0.0,
        on_conflict: str = "soften",
        normalize: bool = False,
    ) -> xr.DataArray:
        """Pool the Dataset's cubes. The arguments are those of `geopool.pool`.

        Returns
        -------
        xarray.DataArray
            The pooled cube.

        Examples
        --------
        >>> sources = xr.Dataset(
        ...     {"seismic": ("facies", [0.6, 0.4]), "wells": ("facies", [0.7, 0.3])},
        ...     {"facies": ["sand", "shale"]},
        ... )
        >>> sources.geopool.pool("tau", prior=[0.5, 0.5]).values.round(3)
        array([0.778, 0.222])
        """
        from geopool._cubes.pool import pool

        cube = pool(
            self._sources,
            rule,
            weights=weights,
            prior=prior,
            nu=nu,
            beta_shape=beta_shape,
            mask=mask,
            floor=floor,
            on_conflict=on_conflict,
            normalize=normalize,
        )
        return cast(xr.DataArray, cube)
