"""Lazy cubes whose owner can replace them by ones that are cheaper to compute a second time."""

from typing import Protocol
from weakref import WeakValueDictionary

import xarray as xr

from geopool._cubes.blocks import is_lazy


class Owner(Protocol):
    def stored(self, name: str) -> object:
        """The data to use in place of the dask array of this name."""


#: By the name of a dask array. An entry goes with its owner.
OWNERS: WeakValueDictionary[str, Owner] = WeakValueDictionary()


def from_owner(obj: xr.DataArray) -> xr.DataArray:
    """What to compute in place of this array."""
    if not (obj.chunks and is_lazy(obj.data)):
        return obj
    owner = OWNERS.get(obj.data.name)
    return obj if owner is None else obj.copy(data=owner.stored(obj.data.name))
