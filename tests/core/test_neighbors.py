"""The neighbor search, against sorting all the distances."""

import numpy as np
import pytest

from geopool._core.spatial.neighbors import Tree, with_zones


def by_sorting(points, zones, wells, target, zone, count, per_well, barred=-1, radius=np.inf):
    distances, found = np.linalg.norm(points - target, axis=1), []
    for at in np.argsort(distances):
        allowed = zones[at] == zone and wells[at] != barred and distances[at] <= radius
        if allowed and sum(wells[found] == wells[at]) < per_well and len(found) < count:
            found.append(at)
    return found


@pytest.mark.parametrize("size", [1, 5, 24, 300])
@pytest.mark.parametrize(("count", "per_well"), [(1, 1), (8, 1), (8, 3), (16, 16), (40, 2)])
@pytest.mark.parametrize("leave_out", [False, True])
def test_the_search_finds_the_nearest_that_are_allowed(size, count, per_well, leave_out):
    rng = np.random.default_rng(size)
    wells, zones = rng.integers(9, size=size), rng.integers(2, size=size)
    points = rng.random((9, 3))[wells] + rng.normal(size=(size, 3)) * [0.02, 0.02, 0.3]
    # A slow walk, since the search starts from what it found for the target before.
    targets = 0.5 + rng.normal(0, 0.05, (24, 3)).cumsum(axis=0)
    in_zone, own = np.arange(24) // 7 % 2, np.arange(24) // 5 if leave_out else np.full(24, -1)
    radius = 0.5 if leave_out else 1e9
    barred = (wells, own, own) if leave_out else None
    tree = Tree.of(with_zones(points, zones))
    near = tree.nearest(with_zones(targets, in_zone), count, wells, per_well, barred, radius)
    for found, target, zone, well in zip(near, targets, in_zone, own, strict=True):
        expected = by_sorting(points, zones, wells, target, zone, count, per_well, well, radius)
        assert found.tolist() == expected + [-1] * (len(found) - len(expected))


def test_ties_on_a_lattice_give_the_right_distances():
    points = np.indices((9, 9, 3)).reshape(3, -1).T.astype(float)
    at = with_zones(points, np.zeros(len(points)))
    near = Tree.of(at).nearest(at, 10, np.arange(len(at)), 10)
    distances = np.linalg.norm(points[:, np.newaxis] - points, axis=2)
    np.testing.assert_allclose(np.take_along_axis(distances, near, 1), np.sort(distances)[:, :10])


def test_no_points_give_no_neighbors():
    near = Tree.of(np.empty((0, 4))).nearest(np.zeros((2, 4)), 4, np.empty(0, int), 4)
    assert (near == -1).all()
