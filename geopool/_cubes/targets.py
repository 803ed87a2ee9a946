"""`match_proportions`: tilts a cube until its mean is the one wanted."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from geopool._core.pooling import slabs
from geopool._core.rules import SUM_TOLERANCE
from geopool._core.tilting import Array, Search, moments
from geopool._cubes.arguments import as_cube, numbers
from geopool._cubes.blocks import Frame, is_lazy, same_blocks
from geopool._cubes.labels import Facies, flag_names
from geopool._cubes.matching import match_cubes, match_grids
from geopool._cubes.pooling import checked
from geopool._errors import InputError, listing

_MOST_PASSES = 40
_SMALL_BYTES = 2**27


def match_proportions(cube: xr.DataArray, target: Any, *, by: Any = None) -> xr.DataArray:
    """Multiply each facies by the one factor ν that gives the cube the wanted proportions.

    Zeros and certainties stay. Every cell counts the same, whatever its volume. A lazy cube gives
    a lazy result, which reads the cube about five times when it is computed.

    Parameters
    ----------
    cube
        The probabilities.
    target
        The proportions, in order or by facies. Facies left out keep their ratios, so
        ``{"sand": 0.4}`` sets a net-to-gross. With `by`, this may differ from group to group:
        ``{zone: proportions}``, where zones left out do not change, or a cube along the dimension.
    by
        Solve for each layer along this dimension, or for each zone of this grid of codes.

    Examples
    --------
    >>> cube = xr.DataArray([[0.2, 0.6], [0.8, 0.4]], {"facies": ["sand", "shale"], "x": [0, 1]})
    >>> match_proportions(cube, {"sand": 0.5}).mean("x").values.round(4)
    array([0.5, 0.5])
    """
    cube = checked(as_cube(cube, "The cube"))
    zones, names = _zones(cube, by)
    matched = match_grids({"The cube": cube, "The zones": zones})
    frame = Frame.around(list(matched.values()))
    goal = _Goal(Facies.of(cube), _targets(cube, target, by, names), names)
    p, codes = map(frame.data, matched.values())
    if not is_lazy(p) and not is_lazy(codes):
        tilted = _tilt(p, codes, goal.solve(p, codes))
    else:
        import dask
        import dask.array as da

        (p, codes), chunks = same_blocks([p, codes], frame.shape)
        factors = dask.delayed(_Solver(goal, p, codes).run, pure=False, traverse=False)()
        shape = ((len(p),), *chunks)
        tilted = da.map_blocks(_tilt, p, codes, factors, chunks=shape, meta=p._meta)
    return frame.cube(tilted).assign_attrs(cube.attrs)


def _zones(cube: xr.DataArray, by: Any) -> tuple[xr.DataArray, dict[float, Any]]:
    if by is None:
        return xr.DataArray(0), {}
    if isinstance(by, xr.DataArray):
        return by, {float(code): name for code, name in flag_names(by).items()}
    if not isinstance(by, str) or by not in cube.dims or by == "facies":
        dims = listing(dim for dim in cube.dims if dim != "facies")
        raise InputError(f"by is {by!r}. Give a grid of zones, or one of the dimensions {dims}.")

    return xr.DataArray(np.arange(cube.sizes[by]), dims=by), dict(
        enumerate(cube[by].values.tolist())
    )


def _targets(
    cube: xr.DataArray, target: Any, by: Any, names: Mapping[float, Any]
) -> dict[float | None, Array]:
    """The target of each zone. That of None serves all."""
    facies = Facies.of(cube)
    if isinstance(target, xr.DataArray) and target.ndim > 1:
        if not isinstance(by, str) or set(target.dims) != {"facies", by}:
            raise InputError(
                f"The target varies along {listing(set(target.dims) - {'facies'})}. Name that one "
                "dimension with by=."
            )
        rows = match_cubes({"The cube": cube, "The target": target})["The target"]
        rows = rows.transpose(by, "facies").values  # type: ignore[assignment]
        return {at: _shares(row, facies) for at, row in enumerate(rows) if np.isfinite(row).any()}
    nested = isinstance(target, Mapping) and any(isinstance(v, Iterable) for v in target.values())
    if not nested:
        return {None: _shares(target, facies)}
    if by is None:
        raise InputError("The target differs from zone to zone. Give the zones with by=.")
    codes = {name: code for code, name in names.items()}
    if not isinstance(by, str):
        codes |= {str(name).casefold(): code for code, name in names.items()}
    targets: dict[float | None, Array] = {}
    for zone, shares in target.items():
        code = codes.get(zone, codes.get(str(zone).casefold()))
        if code is None and (isinstance(by, str) or not str(zone).lstrip("-").isdigit()):
            raise InputError(f"There is no zone {zone!r}. There are: {listing(names.values())}.")
        targets[float(zone if code is None else code)] = _shares(shares, facies)
    return targets


def _shares(target: Any, facies: Facies) -> Array:
    shares: Array = numbers(facies.arrange(target, "The target", default=np.nan), "The target")
    total, whole = np.nansum(shares), not np.isnan(shares).any()
    if (shares < 0).any() or (abs(total - 1) > SUM_TOLERANCE if whole else total > 1):
        raise InputError(
            f"The target is {listing(shares[~np.isnan(shares)])}. Give fractions that sum to 1, "
            "or to less if some facies are left out."
        )
    return shares / total if whole else shares.astype(float)


@dataclass(frozen=True)
class _Goal:
    facies: Facies
    targets: dict[float | None, Array]
    names: Mapping[float, Any]

    def solve(self, p: Any, codes: Any) -> dict[float, Array]:
        """ν by zone."""
        if is_lazy(p) and p.nbytes < _SMALL_BYTES:
            p, codes = (array.compute(scheduler="threads") for array in (p, codes))
        searches = {code: Search.toward(target) for code, target in self.targets.items()}
        for _ in range(_MOST_PASSES):
            sums = _sums(p, codes, {code: search.theta for code, search in searches.items()})
            if absent := [code for code in self.targets if code is not None and code not in sums]:
                self._check_absent(absent)
            for code, moment in sums.items():
                if code not in searches:
                    searches[code] = Search.toward(self.targets[None])
                searches[code].advance(moment)
            if all(searches[code].done for code in sums):
                return {code: np.exp(searches[code].theta) for code in sums}
        code = next(code for code in sums if not searches[code].done)
        where = f" in {self.names.get(code, f'zone {code:g}')}" if len(sums) > 1 else ""
        raise InputError(
            f"The target ({listing(searches[code].target.round(4))}) for {self.facies} cannot be "
            f"reached{where}, as cells with probabilities of 0 or 1 do not move. Choose another "
            "target, or pool with floor= (--floor)."
        )

    def _check_absent(self, absent: list[float]) -> None:
        if unknown := [f"{code:g}" for code in absent if code not in self.names]:
            raise InputError(f"The target names the zones {listing(unknown)}, which have no cells.")


@dataclass(frozen=True, eq=False)
class _Solver:
    """Hides the cube from dask, which would keep every block in memory from pass to pass."""

    goal: _Goal
    p: Any
    codes: Any

    def run(self) -> dict[float, Array]:
        return self.goal.solve(self.p, self.codes)


def _sums(p: Any, codes: Any, thetas: Mapping[float | None, Array]) -> dict[float, Array]:
    if is_lazy(p):
        import dask
        import dask.array as da

        codes = da.broadcast_to(codes, (1, *p.shape[1:]), chunks=((1,), *p.chunks[1:]))
        pairs = zip(p.to_delayed().ravel(), codes.to_delayed().ravel(), strict=True)
        tasks = [dask.delayed(_sums)(block, zones, thetas) for block, zones in pairs]
        parts = dask.compute(*tasks, scheduler="threads")
    else:
        p, codes = np.broadcast_arrays(p, codes)
        pieces = ((slice(None), *slab) for slab in slabs(p.shape[1:], 2**18))
        parts = (_zone_sums(p[piece], codes[piece][0], thetas) for piece in pieces)
    total: dict[float, Array] = {}
    for part in parts:
        for code, sums in part.items():
            total[code] = total.get(code, 0) + sums
    return total


def _zone_sums(p: Array, codes: Array, thetas: Mapping[float | None, Array]) -> dict[float, Array]:
    known = ~np.isnan(p[0]) & ~np.isnan(codes)
    return {
        float(code): moments(p[:, known & (codes == code)], theta)
        for code in np.unique(codes[known])
        if (theta := thetas.get(code, thetas.get(None))) is not None
    }


def _tilt(p: Array, codes: Array, factors: Mapping[float, Array]) -> Array:
    present, index = np.unique(codes[0], return_inverse=True)
    table = np.transpose([factors.get(code, np.ones(len(p))) for code in present])
    q = p * table[:, index.reshape(codes[0].shape)]
    return np.asarray(q / q.sum(axis=0), p.dtype)
