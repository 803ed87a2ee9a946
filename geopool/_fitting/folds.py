"""Which observations belong together, and so must be left out together."""

import numpy as np

from geopool._core.arrays import Array
from geopool._errors import InputError, warn
from geopool._fitting.observations import Observations
from geopool._geometry.axes import AXES
from geopool._geometry.well_cells import Cells

_FEWEST_WELLS = 5
_BLOCKS = 20


def wells_of(observations: Observations) -> Array | None:
    """A number for the well of each observation; None if they come from a facies map.

    Wells that share a cell are one. Without names, so are touching columns of cells, and spatial
    blocks stand in where that leaves too few.
    """
    visits, count = observations.visits, len(observations)
    if visits is None:
        return None
    links = [visits + np.array([0, count])]
    nameless = np.setdiff1d(np.arange(count), visits[:, 0])
    if nameless.size:
        links.append(nameless[_link_touching(_columns(observations.cells)[nameless])])
    wells = _connected_components(np.concatenate(links), count)
    found = wells.max(initial=-1) + 1
    blocks = found < (_FEWEST_WELLS if nameless.size else 2)
    if nameless.size and "z" in observations.cells:
        instead = ", which is too few, so spatial blocks stand in" if blocks else ""
        warn(
            "The wells have no names, so samples in touching columns of cells count as one well. "
            f"That makes {found}{instead}. Add a column 'well' to be sure."
        )
    elif blocks and not nameless.size and count > 1:
        warn("There is one well only, or all meet, so spatial blocks stand in for wells.")
    return spatial_blocks(observations.cells, _BLOCKS) if blocks else wells


def join_twins(cells: Cells, wells: Array) -> Array:
    """One number for logs that run side by side, in touching columns, for most of one's length.

    One would be predicted from the other, which says nothing of a new well.
    """
    from scipy.spatial import KDTree

    if set(cells) != set(AXES):
        return wells
    places = np.column_stack([cells["x"], cells["y"], 2 * cells["z"]])
    pairs = KDTree(places).query_pairs(1, p=np.inf, output_type="ndarray")
    pairs = np.vstack([pairs, pairs[:, ::-1]])
    touches = np.unique(np.c_[pairs[:, 0], wells[pairs[:, 1]]], axis=0)
    links, counts = np.unique(
        np.c_[wells[touches[:, 0]], touches[:, 1]], axis=0, return_counts=True
    )
    lengths = np.bincount(wells)
    twins = links[counts > np.maximum(lengths[links[:, 0]] / 2, 1)]
    joined = _connected_components(twins, len(lengths))[wells]
    return joined if len(np.unique(joined)) >= max(2, len(np.unique(wells)) / 2) else wells


def _columns(cells: Cells) -> Array:
    """The indices that place each observation on a map; along the column if there is one only."""
    across = [index for dim, index in cells.items() if dim in ("x", "y")]
    spread = any(np.ptp(index) for index in across)
    return np.array(across if spread else list(cells.values())).T


def _link_touching(columns: Array) -> Array:
    from scipy.spatial import KDTree

    unique, first, same = np.unique(columns, axis=0, return_index=True, return_inverse=True)
    beside = KDTree(unique).query_pairs(1, p=np.inf, output_type="ndarray")
    return np.concatenate([first[beside], np.c_[np.arange(len(columns)), first[same.ravel()]]])


def _connected_components(links: Array, count: int) -> Array:
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    size = max(count, links.max(initial=0) + 1)
    graph = coo_array((np.ones(len(links)), tuple(links.T)), shape=(size, size))
    parts = connected_components(graph, directed=False)[1][:count]
    return np.unique(parts, return_inverse=True)[1]


def spatial_blocks(cells: Cells, count: int) -> Array:
    """Cut the observations into compact blocks of about one size, never through a column."""
    columns = _columns(cells)
    blocks = np.zeros(len(columns), np.intp)
    pending = [(np.arange(len(columns)), 0, count)]
    while pending:
        rows, first, parts = pending.pop()
        blocks[rows] = first
        if parts > 1 and rows.size and np.ptp(columns[rows], axis=0).any():
            along = columns[rows, np.ptp(columns[rows], axis=0).argmax()]
            half = parts // 2
            low = along < max(np.quantile(along, half / parts), along.min() + 1)
            pending += [(rows[low], first, half), (rows[~low], first + half, parts - half)]
    return np.unique(blocks, return_inverse=True)[1]


def assign_folds(groups: Array, n_folds: int) -> Array:
    """Share whole groups among at most `hands` folds of about one size, in a fixed random way."""
    sizes = np.bincount(groups)
    shuffled = np.random.default_rng(0).permutation(len(sizes))
    fold, loads = np.zeros(len(sizes), np.intp), np.zeros(n_folds)
    for group in shuffled[np.argsort(-sizes[shuffled], kind="stable")]:
        fold[group] = loads.argmin()
        loads[fold[group]] += sizes[group]
    return fold[groups]


def split_folds(
    observations: Observations, wells: Array | None, folds: int
) -> list[tuple[Array, Array]]:
    """The masks (train, test) of each fold. Blocks of a grid have a rim of one cell between."""
    check_folds(folds)
    cells = observations.cells
    fold = assign_folds(spatial_blocks(cells, 4 * folds) if wells is None else wells, folds)
    tests = [fold == number for number in np.unique(fold)]
    if len(tests) < 2:
        raise InputError("Cross-validation needs at least two wells, or two observed cells.")
    rows = len(cells) == 1 and not set(cells) & set(AXES)  # a list, which has no neighbors
    if rows or _holds_whole_wells(observations, fold):
        return [(~test, test) for test in tests]
    columns = _columns(cells)
    trains = [~_beside(columns, test) for test in tests]
    return [(far if far.any() else ~test, test) for far, test in zip(trains, tests, strict=True)]


def check_folds(folds: int) -> None:
    """Refuse a number of folds that cannot cross-validate."""
    if not isinstance(folds, int | np.integer) or folds < 2:
        raise InputError(f"folds is {folds!r}. Give a whole number of at least 2.")


def _holds_whole_wells(observations: Observations, fold: Array) -> bool:
    if observations.visits is None or not len(observations.visits):
        return False
    cell, well = observations.visits.T
    return len(np.unique(well * (fold.max() + 1) + fold[cell])) == len(np.unique(well))


def _beside(columns: Array, chosen: Array) -> Array:
    """Which columns are chosen, or touch one that is."""
    shape = columns.max(axis=0) + 3
    number = np.ravel_multi_index(tuple(columns.T + 1), shape)
    near = np.unique(number[chosen])
    for stride in np.cumprod([1, *shape[:0:-1]]):
        near = np.unique([near - stride, near, near + stride])
    return np.isin(number, near)
