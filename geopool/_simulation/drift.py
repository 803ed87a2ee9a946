"""Corrects a cube for the drift of a sequential method, which pilot realizations show.

The correction is log-linear: an exponent on the cube's ratio to its mean, and a factor for each
facies. They are set so that the realizations have the cube's sharpness and its proportions.
"""

from collections.abc import Callable

import numpy as np

from geopool._core.arrays import Array, slabs

#: For each round of pilots, the spread that the correction's logarithms are expected to have.
_SPREADS = (0.4, 0.2)
#: A round has pilots of about so many cells in all, within these counts.
_ROUND_CELLS, _FEWEST_PILOTS, _MOST_PILOTS = 2**16, 8, 40
#: A pilot covers a box of about so many cells, in at most so many layers.
_BOX_CELLS, _BOX_LAYERS = 2**14, 8
#: Smaller probabilities count as this in the ratios, so that a few cells do not set the exponent.
_LEAST = 0.01
_SLAB = 2**16


def correct_drift(
    cube: Array, uncertain: Array, draw: Callable[[np.random.Generator, Array], Array]
) -> None:
    """Change the `cube` (cells, facies) in place. What it rules out stays ruled out.

    `uncertain` (z, y, x) marks the cells to simulate. `draw` simulates those that a mask marks,
    from this same cube.
    """
    if not uncertain.any():
        return
    rng = np.random.default_rng(0)
    shares = cube.mean(axis=0, where=uncertain.reshape(-1, 1), dtype=float)
    count = np.clip(_ROUND_CELLS // uncertain.sum(), _FEWEST_PILOTS, _MOST_PILOTS)
    centers = rng.choice(np.flatnonzero(uncertain), (len(_SPREADS), count))
    rounds = [[_cells_around(center, uncertain) for center in row] for row in centers]
    targets = [[cube[cells].astype(float) for cells in boxes] for boxes in rounds]
    for spread, boxes, wanted in zip(_SPREADS, rounds, targets, strict=True):
        gaps, responses = [], []
        for cells, p in zip(boxes, wanted, strict=True):
            mask = np.zeros(uncertain.size, bool)
            mask[cells] = True
            gap, response = _compare(p, draw(rng, mask).ravel()[cells], shares)
            gaps.append(gap)
            responses.append(response)
        step = _posterior_mean(np.array(gaps), np.mean(responses, axis=0), spread)
        for rows in slabs(cube.shape[:1], _SLAB):
            slab = cube[rows]
            slab *= np.exp(step[0] * _log_ratios(slab, shares) + step[1:])
            slab /= np.maximum(slab.sum(axis=1, keepdims=True), 1e-30)


def _cells_around(center: int, uncertain: Array) -> Array:
    """The flat indices of the uncertain cells in a box around this one."""
    left, box = _BOX_CELLS, []
    place = np.unravel_index(center, uncertain.shape)
    for axis, (at, size) in enumerate(zip(place, uncertain.shape, strict=True)):
        across = max(round(left**0.5), left // uncertain.shape[2])
        side = min(size, (_BOX_LAYERS, across, left)[axis])
        start = np.clip(at - side // 2, 0, size - side)
        box.append(np.arange(start, start + side))
        left //= side
    cells = np.ravel_multi_index(np.ix_(*box), uncertain.shape).ravel()
    return cells[uncertain.flat[cells]]


def _log_ratios(p: Array, shares: Array) -> Array:
    return np.asarray(np.log(np.maximum(p, _LEAST) / np.maximum(shares, _LEAST)))


def _compare(p: Array, facies: Array, shares: Array) -> tuple[Array, Array]:
    """What a pilot lacks of the expected mean log-ratio and proportions, and their covariance.

    That covariance is also how they respond to the correction, if cells are drawn one by one.
    """
    logs = _log_ratios(p, shares)
    expected = np.column_stack([(p * logs).sum(axis=1), p])
    found = np.column_stack([logs[np.arange(len(p)), facies], np.eye(len(shares))[facies]])
    products = np.diag(np.r_[(p * logs**2).sum(), p.sum(axis=0)])
    products[0, 1:] = products[1:, 0] = (p * logs).sum(axis=0)
    return (expected - found).mean(axis=0), (products - expected.T @ expected) / len(p)


def _posterior_mean(gaps: Array, response: Array, spread: float) -> Array:
    """The correction that closes the pilots' mean gap, as far as they agree on it."""
    noise = np.diag(gaps.var(axis=0, ddof=1) / len(gaps) + 1e-6) / spread**2
    return np.asarray(response @ np.linalg.solve(response @ response + noise, gaps.mean(axis=0)))
