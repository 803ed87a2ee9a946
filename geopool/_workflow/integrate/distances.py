"""The distance on the map from each place to the nearest well cell in its layer and zone."""

from dataclasses import dataclass

import numpy as np

from geopool._core.arrays import Array
from geopool.sources._points import ModelGrid, Points, WellPoints


@dataclass(frozen=True)
class WellDistance:
    """A layer counts as one cell on the map. A zone without wells is infinitely far away."""

    model_grid: ModelGrid
    known: WellPoints

    def _places(self, points: Points) -> Array:
        from geopool._core.spatial.neighbors import with_zones

        metric, steps = self.model_grid.metric, self.model_grid.steps
        places = metric(points.xyz).T.copy()
        if not metric.on_globe:
            places[:, 2] = points.xyz[2] / steps.get("z", 1.0) * metric.sizes(steps)[:2].mean()
        return with_zones(places, points.zones)

    def to(self, points: Points, own_wells: Array | None = None) -> Array:
        """No place sees its own well, if those are given."""
        from geopool._core.spatial.neighbors import Tree

        if not len(self.known):
            return np.full(len(points), np.inf)
        samples, targets, wells = self._places(self.known), self._places(points), self.known.wells
        barred = None if own_wells is None else (wells, own_wells, own_wells)
        near = Tree.of(samples).nearest(targets, 1, wells, 1, barred)[:, 0]
        return np.where(near < 0, np.inf, np.linalg.norm((samples[near] - targets)[:, :3], axis=1))

    def __call__(self, points: Points) -> Array:
        """As a source predicts: the same for every facies."""
        return np.broadcast_to(self.to(points), points.prior.shape)
