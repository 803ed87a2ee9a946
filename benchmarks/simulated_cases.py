"""Seeded truths with wells, a noisy attribute and a training image, of many kinds and sizes."""

import gstools
import numpy as np
import xarray as xr
from real_cases import Trial
from scipy.ndimage import gaussian_filter

import geopool as gp


def _simulator(rng, dims):
    """A random geological model, as a function of a grid, a seed and an error in its scale."""
    kind = rng.choice(["truncated", "pluri", "boolean"])
    shares = rng.dirichlet(np.full(2 if kind == "boolean" else rng.integers(3, 5), 6.0))
    length = np.exp(rng.uniform(np.log(5), np.log(20)))
    lengths = np.array([length, length / rng.choice([1, 1, 2, 3]), rng.uniform(1.5, 4)])[:dims]
    angle = rng.uniform(0, np.pi)
    family = [gstools.Exponential, gstools.Gaussian, gstools.Matern][rng.integers(3)]

    def simulate(grid, seed, scale=1.0):
        if kind == "boolean":
            radius = tuple(lengths * scale * 0.7)
            return gp.studies.boolean(
                grid, shares, radius=radius, angle=np.degrees(angle), seed=seed
            )
        model = family(dim=dims, len_scale=list(lengths * scale), angles=angle)
        make = gp.studies.truncated_gaussian if kind == "truncated" else gp.studies.pluri_gaussian
        return make(grid, shares, model=model, seed=seed)

    return simulate


def _grid(*counts):
    return gp.make_grid(**{axis: (0, 1, count) for axis, count in zip("xyz", counts, strict=False)})


def simulated(seed):
    """Every third is 3D, with 6 to 30 wells; the others have 30 to 300.

    One training image in three has bodies twice or half the right size, and one set of wells in
    three prefers the places where the attribute is high.
    """
    rng = np.random.default_rng(seed)
    dims = 3 if seed % 3 == 2 else 2
    simulate, grid = _simulator(rng, dims), _grid(*((60, 60, 30) if dims == 3 else (120, 120)))
    truth = simulate(grid, seed).drop_attrs(deep=False)
    image = simulate(
        _grid(*((80, 80, 40) if dims == 3 else (250, 250))),
        seed + 10**6,
        rng.choice([1, 1, 1, 1, 0.5, 2]),
    )
    levels = rng.permutation(int(truth.max()) + 1).astype(float)
    signal = gaussian_filter(levels[truth.values], rng.uniform(0.5, 3))
    noise = gaussian_filter(rng.normal(size=truth.shape), rng.uniform(0.5, 5))
    attribute = truth.copy(
        data=np.exp(signal / signal.std() / 2 + noise / noise.std() * rng.uniform(0.2, 1.5))
    )
    liking = attribute.values.reshape(-1, *truth.shape[-2:]).mean(axis=0).ravel() ** rng.choice(
        [0, 0, 0.7]
    )
    count = rng.choice([6, 12, 30] if dims == 3 else [30, 30, 100, 300])
    y, x = np.divmod(
        rng.choice(liking.size, count, replace=False, p=liking / liking.sum()), truth.sizes["x"]
    )
    drilled = truth.isel(x=xr.DataArray(x, dims="well"), y=xr.DataArray(y, dims="well"))
    wells = drilled.to_dataframe(name="facies").reset_index()
    return Trial(
        wells,
        grid,
        truth,
        attribute=attribute.rename("attribute"),
        image=image.drop_attrs(deep=False),
    )
