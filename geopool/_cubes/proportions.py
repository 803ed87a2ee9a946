"""`match_proportions`: scales the facies of a cube until its mean is the one wanted."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from geopool import _geometry as geo
from geopool._core.arrays import Array, slabs
from geopool._core.pooling.proportions import Moments, Search
from geopool._core.pooling.rules import SUM_TOLERANCE
from geopool._cubes.arguments import as_cube, as_numbers
from geopool._cubes.blocks import OutputGrid, is_lazy, same_blocks
from geopool._cubes.check import check_cube
from geopool._cubes.conventions import without_fill_value
from geopool._cubes.facies import Facies, flag_names, key
from geopool._cubes.matching import match_cubes, match_grids
from geopool._errors import InputError, check_choice, hint, join_words, suggest
from geopool._geometry.volumes import cell_volumes
from geopool._types import ByFacies

_MOST_PASSES = 60
_SMALL_BYTES = 2**27

#: One value per facies, by the code of the zone. That of None serves every zone.
_ByZone = dict[float | None, Array]


def match_proportions(
    cube: xr.DataArray,
    target: ByFacies | Mapping[Any, ByFacies] | pd.DataFrame,
    *,
    by: str | xr.DataArray | None = None,
    weight: Literal["cells", "volume"] = "cells",
) -> xr.DataArray:
    """Multiply each facies by the one factor ν that gives the cube the wanted proportions.

    Zeros and certainties stay. A lazy cube gives a lazy result, which reads the cube about five
    times when it is computed.

    Parameters
    ----------
    cube
        The probabilities.
    target
        The proportions, in order or by facies. Facies left out keep their ratios, so
        ``{"sand": 0.4}`` sets a net-to-gross. With `by`, this may differ from group to group:
        ``{zone: proportions}`` or a DataFrame with a row per zone, where zones left out do not
        change, or a cube along the dimension.
    by
        Solve for each layer along this dimension, or for each zone of this grid of codes.
    weight
        Whether every cell counts the same, or by its volume (on a map, by its area).

    Returns
    -------
    xarray.DataArray
        A cube of the same shape, whose mean over each group of cells is the target.

    Examples
    --------
    >>> cube = xr.DataArray([[0.2, 0.6], [0.8, 0.4]], {"facies": ["sand", "shale"], "x": [0, 1]})
    >>> match_proportions(cube, {"sand": 0.5}).mean("x").values.round(4)
    array([0.5, 0.5])
    """
    cube = check_cube(as_cube(cube, "The cube"))
    zones, names = _zones(cube, by)
    weights = _weights(cube, weight)
    matched = match_grids({"The cube": cube, "The zones": zones, "The volumes": weights})
    frame = OutputGrid.around(list(matched.values()))
    kind = by if isinstance(by, str | None) else "zone"
    goal = _Targets(Facies.of(cube), _parse_targets(cube, target, by, names), names, kind)
    p, codes, volumes = map(frame.data, matched.values())
    if not is_lazy(p) and not is_lazy(codes):
        scaled = _scale_to_proportions(p, codes, goal.solve(p, codes, np.asarray(volumes)))
    else:
        import dask
        import dask.array as da

        (p, codes, volumes), chunks = same_blocks([p, codes, volumes], frame.shape)
        shape = ((len(p),), *chunks)
        p = da.broadcast_to(p, (len(p), *frame.shape), chunks=shape)
        solver = _Solver(goal, p, codes, volumes)
        factors = dask.delayed(solver.run, pure=False, traverse=False)()
        scaled = da.map_blocks(_scale_to_proportions, p, codes, factors, chunks=shape, meta=p._meta)
    return frame.cube(scaled).assign_attrs(_with_record(cube.attrs, goal, kind, weight))


def _weights(cube: xr.DataArray, weight: str) -> xr.DataArray:
    check_choice("weight", weight, ("cells", "volume"))
    if weight == "cells":
        return xr.DataArray(1.0)
    if not geo.axes_of(cube):
        raise InputError(
            f"The cube has no x, y or z, only {join_words(cube.dims)}, so its cells have no "
            "volumes. ",
            hint("Leave out {weight}."),
        )
    return cell_volumes(cube)


def _with_record(
    attrs: Mapping[Any, Any], goal: "_Targets", by: str | None, weight: str
) -> dict[Any, Any]:
    """Add the targets to what a pooled cube says of how it was made."""
    if "geopool_rule" not in attrs:
        return dict(attrs)
    parameters = json.loads(attrs.get("geopool_parameters", "{}"))
    step: dict[str, Any] = {"by": by} if weight == "cells" else {"by": by, "weight": weight}
    if (shares := goal.targets.get(None)) is not None:
        pairs = zip(goal.facies.labels, shares.tolist(), strict=True)
        step["target"] = {str(name): share for name, share in pairs if not np.isnan(share)}
    parameters.setdefault("match_proportions", []).append(step)
    return {**attrs, "geopool_parameters": json.dumps(parameters)}


def _zones(cube: xr.DataArray, by: Any) -> tuple[xr.DataArray, dict[float, Any]]:
    if by is None:
        return xr.DataArray(0), {}
    if isinstance(by, xr.DataArray) and "facies" not in by.dims and by.dtype.kind in "biuf":
        return without_fill_value(by), {float(c): name for c, name in flag_names(by).items()}
    if not isinstance(by, str) or by not in cube.dims or by == "facies":
        dims = join_words(dim for dim in cube.dims if dim != "facies")
        raise InputError(f"by must be a DataArray of zone codes, or one of the dimensions {dims}.")
    layers = xr.DataArray(np.arange(cube.sizes[by]), dims=by)
    return layers, dict(enumerate(cube[by].values.tolist()))


def _parse_targets(cube: xr.DataArray, target: Any, by: Any, names: Mapping[float, Any]) -> _ByZone:
    """The target of each zone."""
    facies = Facies.of(cube)
    if isinstance(target, xr.DataArray) and target.ndim > 1:
        if not isinstance(by, str) or set(target.dims) != {"facies", by}:
            raise InputError(
                f"The target varies along {join_words(set(target.dims) - {'facies'})}. Name that "
                "one dimension with by=."
            )
        curve = match_cubes({"The cube": cube, "The target": target})["The target"]
        rows = enumerate(curve.transpose(by, "facies").values)
        return {at: _shares(row, facies) for at, row in rows if np.nan_to_num(row).any()}
    if isinstance(target, pd.DataFrame):
        target = dict(target.iterrows())
    nested = isinstance(target, Mapping) and any(isinstance(v, Iterable) for v in target.values())
    if not nested:
        return {None: _shares(target, facies)}
    if by is None:
        raise InputError("The target differs from zone to zone. Give the zones with by=.")
    return {_code(zone, names, by): _shares(shares, facies) for zone, shares in target.items()}


def _code(zone: Any, names: Mapping[float, Any], by: Any) -> float:
    """The code of a zone that is given by name or by code, or the number of a layer."""
    wanted = key(zone)
    for code, name in names.items():
        near = isinstance(name, float) and isinstance(zone, float) and np.isclose(name, zone, 1e-7)
        if near or key(name) == wanted:
            return code
    if isinstance(wanted, int) and not isinstance(by, str):
        return wanted
    raise InputError(
        f"There is no {by if isinstance(by, str) else 'zone'} {zone!r}."
        f"{suggest(zone, names.values())} Those with a name are: {join_words(names.values())}."
    )


def _shares(target: Any, facies: Facies) -> Array:
    """The wanted proportions, with NaN for those that are free."""
    shares = as_numbers(facies.arrange(target, "The target", default=np.nan), "The target")
    shares = shares.astype(float)
    total, whole = np.nansum(shares), not np.isnan(shares).any()
    if (shares < 0).any() or (abs(total - 1) > SUM_TOLERANCE if whole else total > 1 + 1e-6):
        raise InputError(
            f"The target is {join_words(shares[~np.isnan(shares)])}. Give fractions that sum to 1, "
            "or to less if some facies are left out."
        )
    return np.asarray(np.nan_to_num(shares) / total if whole or total > 1 - 1e-6 else shares)


@dataclass(frozen=True)
class _Targets:
    facies: Facies
    targets: _ByZone
    names: Mapping[float, Any]
    #: What a message calls a zone: "zone", or the dimension. None if there are no zones.
    kind: str | None

    def solve(self, p: Any, codes: Any, volumes: Any) -> dict[float, Array]:
        """ν by zone."""
        if is_lazy(p) and p.nbytes < _SMALL_BYTES:
            p, codes, volumes = (a.compute(scheduler="threads") for a in (p, codes, volumes))
        searches = {code: Search.toward(target) for code, target in self.targets.items()}
        for _ in range(_MOST_PASSES):
            thetas = {code: search.theta for code, search in searches.items()}
            sums = _sums(p, codes, volumes, thetas)
            self._check_zones(sums)
            for code, moments in sums.items():
                if code not in searches:
                    searches[code] = Search.toward(self.targets[None])
                self._check_reach(code, searches[code].target, moments)
                searches[code].advance(moments)
            if all(searches[code].done for code in sums):
                return {code: np.exp(searches[code].theta) for code in sums}
        code = next(code for code in sums if not searches[code].done)
        raise self._unreachable(code, "the zeros of the cube rule out this combination")

    def _check_zones(self, sums: Mapping[float, Moments]) -> None:
        known = {None, *sums, *self.names}
        if unknown := [code for code in self.targets if code not in known]:
            raise InputError(
                f"The target names the zones {join_words(unknown)}, which have no cells."
            )

    def _check_reach(self, code: float, target: Array, sums: Moments) -> None:
        if (beyond := sums.out_of_reach(target)).size:
            at = beyond[0]
            low, high = sums.certain[at] / sums.cells, sums.possible[at] / sums.cells
            raise self._unreachable(
                code,
                f"{self.facies.labels[at]} can range from {low:.4g} to {high:.4g}, "
                f"not to {target[at]:.4g}",
            )

    def _unreachable(self, code: float, cause: str) -> InputError:
        where = f" in {self.kind} {self.names.get(code, int(code))}" if self.kind else ""
        return InputError(
            f"The target cannot be reached{where}: {cause}. ",
            "Probabilities of 0 or 1 do not move. Choose another target or, in Python, pool with "
            "floor=0.001.",
        )


@dataclass(frozen=True, eq=False)
class _Solver:
    """Hides the cube from dask, which would keep every block in memory from pass to pass."""

    goal: _Targets
    p: Any
    codes: Any
    volumes: Any

    def run(self) -> dict[float, Array]:
        return self.goal.solve(self.p, self.codes, self.volumes)


def _sums(p: Any, codes: Any, volumes: Any, thetas: _ByZone) -> dict[float, Moments]:
    if is_lazy(p):
        import dask
        import dask.array as da

        shape, chunks = (1, *p.shape[1:]), ((1,), *p.chunks[1:])
        arrays = [p, *(da.broadcast_to(each, shape, chunks=chunks) for each in (codes, volumes))]
        blocks = zip(*(each.to_delayed().ravel() for each in arrays), strict=True)
        tasks = [dask.delayed(_sums)(*own, thetas) for own in blocks]
        parts = dask.compute(*tasks, scheduler="threads")
    else:
        p, codes, volumes = np.broadcast_arrays(p, codes, volumes)
        parts = (_zone_sums(p[at], codes[at][0], volumes[at][0], thetas) for at in _pieces(p))
    total: dict[float, Moments] = {}
    for part in parts:
        for code, sums in part.items():
            total[code] = total[code].plus(sums) if code in total else sums
    return total


def _zone_sums(p: Array, codes: Array, volumes: Array, thetas: _ByZone) -> dict[float, Moments]:
    known = ~np.isnan(p[0]) & ~np.isnan(codes) & (volumes > 0)
    p, codes, volumes = p[:, known], codes[known], volumes[known].astype(float)
    order = np.argsort(codes, kind="stable")
    present, starts = np.unique(codes[order], return_index=True)
    if (fractions := present[present % 1 != 0]).size:
        raise InputError(f"The zones hold {fractions[0]:g}. Give each zone a whole number.")
    return {
        float(code): Moments.of(p.take(cells, axis=1), theta, volumes[cells])
        for code, cells in zip(present, np.split(order, starts)[1:], strict=True)
        if (theta := thetas.get(float(code), thetas.get(None))) is not None
    }


def _scale_to_proportions(p: Array, codes: Array, factors: Mapping[float, Array]) -> Array:
    p, codes = np.broadcast_arrays(p, codes)
    scaled = np.empty(p.shape, p.dtype)
    for piece in _pieces(p):
        zones = codes[piece][0]
        present, index = np.unique(zones, return_inverse=True)
        table = np.transpose([factors.get(float(code), np.ones(len(p))) for code in present])
        q = p[piece] * table[:, index.reshape(zones.shape)]
        scaled[piece] = q / q.sum(axis=0)
    return scaled


def _pieces(p: Array) -> list[tuple[slice, ...]]:
    return [(slice(None), *slab) for slab in slabs(p.shape[1:], 2**18)]
