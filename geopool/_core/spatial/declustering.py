"""Polygonal declustering weights, and smooth vertical proportion curves."""

import numpy as np

from geopool._core.arrays import Array


def polygonal_weights(
    xy: Array, layers: Array, area: Array | None = None, sizes_of_area: Array | None = None
) -> Array:
    """The area of each sample's polygon of influence in its layer, scaled to a mean of 1.

    `area` is points that cover the map, each for an equal part or for one of these sizes.
    A layer counts for no more than the median layer,
    however many samples a horizontal well has in it.
    """
    from scipy.spatial import KDTree

    if not len(xy):
        return np.ones(0)
    numbers, sizes = np.unique(layers, return_counts=True)
    if area is None or not len(area):
        # Half a well spacing around the data, or the outer wells would get too little area.
        margin = np.ptp(xy, axis=0) / (2 * np.sqrt(sizes.max())) * (sizes.max() > 8)
        sides = np.linspace(xy.min(axis=0) - margin, xy.max(axis=0) + margin, 128).T
        area = np.stack(np.meshgrid(*sides), axis=-1).reshape(-1, 2)
    parts = np.ones(len(area)) if sizes_of_area is None else sizes_of_area / sizes_of_area.mean()
    if len(area) > (most := max(1024, 64 * sizes.max())):
        chosen = np.random.default_rng(0).permutation(len(area))[:most]
        area, parts = area[chosen], parts[chosen]
    result = np.empty(len(xy))
    for number, size in zip(numbers, sizes, strict=True):
        rows = np.flatnonzero(layers == number)
        places, owner, twins = np.unique(xy[rows], axis=0, return_inverse=True, return_counts=True)
        # Areas are counts of nearest points. The 0.1 leaves no sample with a weight of 0.
        areas = np.bincount(KDTree(places).query(area)[1], parts, minlength=len(places)) + 0.1
        result[rows] = (areas / twins / areas.sum())[owner.ravel()] * min(size, np.median(sizes))
    return np.asarray(result / result.mean())


def smooth_vertical_curve(
    counts: Array, layers: Array, n_layers: int, wells: Array, overall: Array
) -> Array:
    """Proportions (facies, layers) from weighted indicators (facies, n).

    The Gaussian bandwidth, and the pseudo-count of the overall proportions, are chosen by
    leave-one-well-out cross-validation.
    """
    from scipy.ndimage import gaussian_filter1d

    # More than 50 wells share 50 folds, which bounds the size of the table.
    groups = np.unique(wells, return_inverse=True)[1] % 50
    table = np.zeros((groups.max() + 1, len(counts), n_layers))
    np.add.at(table.transpose(0, 2, 1), (groups, layers), counts.T)

    def smooth(sums: Array, width: float, pseudo_count: float) -> Array:
        # Scale the kernel to a peak of about 1, so that the sums remain counts of samples.
        near = gaussian_filter1d(sums, width, mode="constant") * max(1, width * np.sqrt(2 * np.pi))
        near = near + pseudo_count * overall[:, np.newaxis]
        return np.asarray(near / near.sum(axis=-2, keepdims=True))

    total = table.sum(axis=0)
    widths = np.geomspace(0.3, max(n_layers / 3, 1), 10)
    options = [(width, pseudo_count) for width in widths for pseudo_count in (0.5, 2, 8, 32)]
    if len(table) < 2:
        return smooth(total, max(n_layers / 10, 1), 2)
    fits = [(table * np.log(smooth(total - table, *option))).sum() for option in options]
    return smooth(total, *options[int(np.argmax(fits))])
