"""Wells, seismic and a training image.

`gp.integrate` makes a cube from each of the three, fits their weights by cross-validation at the
wells, and pools them. The truth is known here, so each map gets its Brier score against it.
The cube of the wells holds only what they add to the seismic.

The picture shows the true sand, and its probability from the prior, each source and the pool.

python examples/integrate.py
"""

import matplotlib.pyplot as plt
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

figure, axes = plt.subplots(2, 3, figsize=(10, 5.4), layout="compressed")
shading = {"cmap": "cividis", "vmin": 0, "vmax": 1, "origin": "lower"}
axes[0, 0].imshow(truth, **shading)
axes[0, 0].set(title="truth", xticks=[], yticks=[])

print("Brier score against the truth")
cubes = {"prior": result.prior, **result.sources, "pool": result.cube}
for ax, (name, cube) in zip(axes.flat[1:], cubes.items(), strict=True):
    brier = gp.score(cube, truth).brier
    print(f"  {name:8} {brier:.3f}")
    shown = ax.imshow(grid * cube.sel(facies="sand"), **shading)
    ax.set(title=f"{name}: Brier score {brier:.3f}", xticks=[], yticks=[])
figure.colorbar(shown, ax=axes, label="P(sand)", shrink=0.7)
figure.savefig("integrate.png", dpi=90)
