"""Two-dimensional training images, pooled to stand for one in 3D (Comunian et al., 2012)."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from geopool import _geometry as geo
from geopool._core.arrays import Array
from geopool._errors import InputError

if TYPE_CHECKING:
    from geopool._core.spatial.training_image import Image

PLANES = ("xy", "xz", "yz")
#: One plane alone rules no facies out.
_LEAST_RATIO = 1e-3


def check_planes(images: Mapping[str, xr.DataArray]) -> dict[str, xr.DataArray]:
    """Each image on the two axes of its plane, in the order of `PLANES`."""
    if not images or not set(images) <= set(PLANES):
        raise InputError(
            f"The training images are for the planes {list(images)}. "
            "Give one or more of 'xy', 'xz' and 'yz'."
        )
    return {plane: _on_plane(images[plane], plane) for plane in PLANES if plane in images}


def _on_plane(image: xr.DataArray, plane: str) -> xr.DataArray:
    found = f"a {type(image).__name__}"
    if isinstance(image, xr.DataArray):
        found = f"on {dict(image.sizes)}"
        image = image.squeeze(drop=True)
        if set(image.dims) == set(plane):
            return image
        if set(image.dims) == {"x", "y"}:
            new = {"x": plane[0], "y": plane[1]}
            section = image.reset_coords(drop=True).rename(new)
            # What the attributes say of a map's axes is not true of a section's.
            return section.assign_coords({axis: section[axis].values for axis in plane})
    axes = " and ".join(plane) + ("" if plane == "xy" else ", or on x and y")
    raise InputError(f"The training image for {plane!r} is {found}. Give a 2D grid on {axes}.")


@dataclass(frozen=True)
class Planes:
    """Answers for a pattern in 3D as an `Image` does, from a map and vertical sections."""

    images: "Mapping[str, Image]"
    #: Maps lags (x, y, z) to a space in which the bodies are isotropic.
    rounding: Array
    proportions: Array

    @classmethod
    def of(cls, codes: Mapping[str, Array], n_facies: int) -> "tuple[Planes, Array, float]":
        """The planes of these images (z, y, x), with their joint `metric`."""
        from geopool._core.spatial.training_image import Image, metric

        metrics = {plane: metric(each, n_facies) for plane, each in codes.items()}
        spreads = {plane: np.linalg.inv(m @ m.T) for plane, (m, _) in metrics.items()}
        x, y, z = (
            [spread[i, i] for plane, spread in spreads.items() if axis in plane]
            for i, axis in enumerate("xyz")
        )
        spread = np.diag([np.mean(x or y), np.mean(y or x), np.mean(z or [1e-8])])
        if "xy" in spreads:
            spread[:2, :2] = spreads["xy"][:2, :2]
        rounding = np.linalg.cholesky(np.linalg.inv(spread))
        images = {plane: Image.of(each, n_facies) for plane, each in codes.items()}
        proportions = np.mean([image.proportions for image in images.values()], axis=0)
        return cls(images, rounding, proportions), rounding, max(r for _, r in metrics.values())

    def frequencies(self, lags: Array, facies: Array, distances: Array, *, rough: bool) -> Array:
        """The pool (facies, n) of the planes, given lags (n, data, 3) and facies (n, data).

        The two sections see different wells, so their evidence adds up. The map and the sections
        see the same wells, so they share a weight of 1, by how much each has to say.
        """
        evidence = np.zeros((2, len(self.proportions), len(lags)))
        for plane, (mine, projected) in self._projected(lags).items():
            image, seen = self.images[plane], np.where(mine, facies, -1)
            rows, first = np.arange(len(lags))[:, None], np.argsort(seen < 0, axis=1, kind="stable")
            found = image.frequencies(
                *(a[rows, first] for a in (projected, seen, distances)), rough=rough
            )
            own = image.proportions[:, np.newaxis]
            ratios = np.divide(found, own, out=np.ones(found.shape), where=own > 0)
            evidence[int("z" in plane)] += np.log(np.maximum(ratios, _LEAST_RATIO))
        strength = np.ptp(evidence, axis=1, keepdims=True)
        weights = strength / np.maximum(strength.sum(axis=0), 1e-12)
        pooled = self.proportions[:, np.newaxis] * np.exp((weights * evidence).sum(axis=0))
        return np.asarray(pooled / pooled.sum(axis=0))

    def _projected(self, lags: Array) -> dict[str, tuple[Array, Array]]:
        """For each plane: which data it takes, and their lags in it."""
        in_map = (lags[..., 2] == 0) & ("xy" in self.images)
        found = {"xy": (in_map, lags * (1, 1, 0))} if "xy" in self.images else {}
        # A lag is turned into the section, not dropped onto it: dropped, a far well in line with
        # the cell would seem near, and crosses would show around the wells.
        per_cell = np.linalg.norm(self.rounding[:2], axis=1)
        apart = np.linalg.norm(lags[..., :2] @ self.rounding[:2], axis=-1)
        nearer = np.argmax(np.abs(lags[..., :2]) * per_cell, axis=-1)
        for axis, (plane, other) in enumerate((("xz", "yz"), ("yz", "xz"))):
            if plane in self.images:
                turned = lags * (0, 0, 1)
                turned[..., axis] = np.rint(np.copysign(apart / per_cell[axis], lags[..., axis]))
                found[plane] = ~in_map & ((nearer == axis) | (other not in self.images)), turned
        return found


def section_on_model(codes: Array, plane: str, step: Array) -> tuple[Array, Array]:
    """A section (z, y, x) laid along the model's nearer axis, and the model's steps in it."""
    own = geo.AXES[::-1].index(plane[0])
    crossed = abs(step[0, 1] * step[1, 0]) > abs(step[0, 0] * step[1, 1])
    axis = 1 - own if crossed else own
    along = np.diag([1.0, 1.0, step[2, 2]])
    along[axis, axis] = np.copysign(np.linalg.norm(step[axis, :2]), step[axis, own])
    return codes.swapaxes(1, 2) if crossed else codes, along
