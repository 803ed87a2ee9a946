"""From wells, an impedance map and a training image to one calibrated cube.

python examples/integrate.py
"""

import numpy as np

import geopool as gp

rng = np.random.default_rng(0)
shares = {"shale": 0.65, "sand": 0.35}
grid = gp.make_grid(x=(25, 50, 100), y=(25, 50, 80))
larger = gp.make_grid(x=(25, 50, 200), y=(25, 50, 200))

# The truth, another realization as the training image, and what would be measured.
truth = gp.studies.boolean(grid, shares, radius=(600, 150), angle=30, seed=1)
image = gp.studies.boolean(larger, shares, radius=(600, 150), angle=30, seed=2)
impedance = grid.copy(data=6000 - 500 * truth.values + rng.normal(0, 500, grid.shape))
wells = truth.to_dataframe().reset_index().sample(150, random_state=0)
wells["facies"] = wells["facies"].map(dict(enumerate(shares)))

result = gp.integrate(
    wells,
    {
        "wells": gp.sources.Wells(),
        "seismic": gp.sources.Attribute(impedance.rename("impedance")),
        "analog": gp.sources.TrainingImage(image),
    },
    grid=grid,
)
print(result, end="\n\n")

print("Brier score against the truth")
for name, cube in {"prior": result.prior, **result.sources, "pool": result.cube}.items():
    print(f"  {name:8} {gp.score(cube, truth).brier:.3f}")
