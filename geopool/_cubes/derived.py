"""What follows from one cube, cell by cell: finer facies, another prior, a summary."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from geopool._cubes.arguments import as_cube, as_prior
from geopool._cubes.blocks import OutputGrid
from geopool._cubes.check import check_cube
from geopool._cubes.facies import Facies, flag_attrs
from geopool._cubes.matching import match_cubes, match_facies, match_grids
from geopool._errors import InputError
from geopool._types import Label, PriorLike


def refine(
    cube: xr.DataArray, groups: Mapping[Any, Label | Iterable[Label]], prior: PriorLike
) -> xr.DataArray:
    """Split coarse classes into facies, in the proportions that the prior gives them.

    The result says nothing about the facies within a class, so it can be pooled with finer sources.

    Parameters
    ----------
    cube
        The probabilities of the coarse classes.
    groups
        The facies in each class. A class that is not named stays as it is.
    prior
        The proportions of the fine facies, by name or as a cube.

    Returns
    -------
    xarray.DataArray
        A cube with the cells of `cube`, and the fine facies in the order of their classes.

    Examples
    --------
    >>> cube = xr.DataArray([0.6, 0.4], coords={"facies": ["reservoir", "shale"]})
    >>> prior = {"sand": 0.2, "silt": 0.1, "shale": 0.7}
    >>> refine(cube, {"reservoir": ["sand", "silt"]}, prior).values.round(2)
    array([0.4, 0.2, 0.4])
    """
    cube = check_cube(as_cube(cube, "The cube"))
    members = _members(Facies.of(cube), groups)
    fine = Facies.named(label for group in members for label in group).checked("groups")
    parents = np.repeat(np.arange(len(members)), [len(group) for group in members])
    prior = check_cube(as_prior(prior, fine), "The prior")
    own = Facies.of(prior)
    order = fine.order_in(own, names=("The groups", "The prior"))
    fine = Facies(fine.labels, own.codes and tuple(own.codes[at] for at in order))
    prior = match_facies(prior, fine, ("The groups", "The prior"))
    spread = cube.isel(facies=parents).drop_vars(["facies", "code"], errors="ignore")
    both = match_grids({"The cube": spread.assign_coords(fine.coords()), "The prior": prior})
    frame = OutputGrid.around(list(both.values()))
    p, shares = (frame.data(array) for array in both.values())
    parts = []
    for parent, group in enumerate(members):
        within = shares[parents == parent]
        total = within.sum(axis=0)
        # A class that the prior leaves empty is split evenly.
        parts.append((within + (total == 0)) / np.where(total == 0, len(group), total))
    return frame.cube((p * np.concatenate(parts)).astype(cube.dtype))


def _members(coarse: Facies, groups: Mapping[Any, Any]) -> list[list[Any]]:
    """The fine facies in each coarse class."""
    if not isinstance(groups, Mapping):
        raise InputError("Give groups as a mapping, such as {'reservoir': ['sand', 'silt']}.")
    members: list[list[Any]] = [[label] for label in coarse.labels]
    named = coarse.positions(Facies.named(groups), names=("The cube", "groups"))
    for at, (name, group) in zip(named, groups.items(), strict=True):
        single = isinstance(group, str) or not isinstance(group, Iterable)
        members[at] = [group] if single else list(group)
        if not members[at]:
            raise InputError(f"The group {name!r} is empty. Give it at least one facies.")
    return members


def rebase(cube: xr.DataArray, old_prior: PriorLike, new_prior: PriorLike) -> xr.DataArray:
    """Give the same evidence under other proportions: P(k) new(k) / old(k), renormalized.

    A facies that either prior rules out gets 0, and a cell with no facies left is missing.

    Parameters
    ----------
    cube
        Probabilities that were made under `old_prior`.
    old_prior, new_prior
        Proportions, in order or by facies, or cubes.

    Returns
    -------
    xarray.DataArray
        A cube of the shape of `cube`, or of the priors where those have more dimensions.

    Examples
    --------
    >>> cube = xr.DataArray([0.8, 0.2], coords={"facies": ["sand", "shale"]})
    >>> rebase(cube, [0.5, 0.5], [0.2, 0.8]).values
    array([0.5, 0.5])
    """
    cube = as_cube(cube, "The cube")
    facies = Facies.of(cube)
    priors = {"The old prior": old_prior, "The new prior": new_prior}
    named = {"The cube": cube, **{n: as_prior(prior, facies, n) for n, prior in priors.items()}}
    matched = [check_cube(array, name) for name, array in match_cubes(named).items()]
    frame = OutputGrid.around(matched)
    p, old, new = map(frame.data, matched)
    scaled = p * (new.astype(float) / np.where(old == 0, np.inf, old))
    total = scaled.sum(axis=0)
    return frame.cube((scaled / np.where(total > 0, total, np.nan)).astype(p.dtype))


def summarize(cube: xr.DataArray) -> xr.Dataset:
    """The most likely facies of each cell, its probability, and the entropy.

    ``most_likely`` holds the facies' codes, or their positions if they have none, with their
    names in CF flag attributes. Of equally likely facies it takes the first. ``entropy`` is
    −Σ P ln P, from 0 where one facies is certain to ln K. Missing cells are NaN in all three.

    Parameters
    ----------
    cube
        The probabilities, with a dimension ``facies``.

    Returns
    -------
    xarray.Dataset
        ``most_likely``, ``confidence`` (0 to 1) and ``entropy`` (nats), each with one value per
        cell.

    Examples
    --------
    >>> cube = xr.DataArray([0.2, 0.8], coords={"facies": ["sand", "shale"]})
    >>> summary = summarize(cube)
    >>> int(summary.most_likely), float(summary.confidence), round(float(summary.entropy), 3)
    (1, 0.8, 0.5)
    """
    cube = check_cube(as_cube(cube, "The cube"))
    facies = Facies.of(cube)
    codes = np.array(facies.numbers())
    kind = np.float32 if np.abs(codes).max() < 2**24 else np.float64
    most_likely, confidence, entropy = xr.apply_ufunc(
        _summary,
        cube,
        kwargs={"codes": codes.astype(kind)},
        input_core_dims=[["facies"]],
        output_core_dims=[[], [], []],
        dask="parallelized",
        output_dtypes=[kind, cube.dtype, cube.dtype],
        keep_attrs=True,
    )
    flags = flag_attrs(dict(zip(facies.numbers(), facies.labels, strict=True)))
    most_likely.attrs = {"long_name": "most likely facies", "categorical": 1, **flags}
    confidence.attrs = {"long_name": "probability of the most likely facies"}
    entropy.attrs = {"long_name": "entropy", "units": "nat"}
    for part in (most_likely, confidence, entropy):
        part.encoding = dict(cube.encoding)
    parts = {"most_likely": most_likely, "confidence": confidence, "entropy": entropy}
    return xr.Dataset(parts, attrs=cube.attrs)


def _summary(p: Any, codes: Any) -> tuple[Any, Any, Any]:
    from scipy.special import entr

    confidence = p.max(axis=-1)
    best = np.where(np.isnan(confidence), codes.dtype.type(np.nan), codes[p.argmax(axis=-1)])
    return best, confidence, entr(p).sum(axis=-1)
