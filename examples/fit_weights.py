"""Weights for redundant sources.

Two sources are each calibrated, but share most of their noise. With weights of 1, Tau counts the
same evidence twice and is overconfident. Weights that are fitted at 36 wells correct that.

The picture shows the calibration of Tau before and after fitting, and the ranking of the rules.

python examples/fit_weights.py
"""

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr

import geopool as gp

rng = np.random.default_rng(0)
grid = gp.make_grid(x=(25, 50, 60), y=(25, 50, 60), z=(1, 2, 20))
prior = {"sand": 0.3, "shale": 0.7}
truth = gp.studies.truncated_gaussian(grid, prior, seed=1)
is_sand = truth == truth.attrs["flag_values"][0]
common_noise = rng.normal(size=grid.shape)


def source(contrast):
    """A calibrated cube, from an attribute that is higher by `contrast` in sand."""
    noise = 0.9 * common_noise + np.sqrt(1 - 0.9**2) * rng.normal(size=grid.shape)
    attribute = contrast * is_sand + noise
    odds = prior["sand"] / prior["shale"] * np.exp(contrast * (attribute - contrast / 2))
    return (xr.concat([odds, odds * 0 + 1], "facies") / (1 + odds)).assign_coords(facies=[*prior])


sources = {"impedance": source(1.3), "amplitude": source(1.2)}

wells = truth[:, 5::10, 5::10].to_dataframe().reset_index()
wells["facies"] = wells["facies"].map(dict(zip(truth.attrs["flag_values"], prior, strict=True)))
wells["well"] = wells.groupby(["x", "y"]).ngroup()

fit = gp.fit(sources, wells, "tau", prior=prior)
table = gp.compare(sources, wells, ["linear", "tau", "generalized-odds"], prior=prior)
print(fit, table[["log_loss", "brier", "reliability", "sharpness"]].round(3), sep="\n\n")

# The truth is known everywhere here, so both pools can be judged on the whole grid.
pools = {
    "Tau, weights of 1": gp.pool(sources, "tau", prior=prior),
    "Tau, fitted": fit.pool(sources),
}
figure, axes = plt.subplots(1, 3, figsize=(12.5, 4.4), layout="constrained")
for ax, (name, cube) in zip(axes, pools.items(), strict=False):
    gp.plot.calibration(gp.reliability(cube, truth), facies="sand", ax=ax)
    ax.set_title(f"{name}: Brier score {gp.score(cube, truth).brier:.3f}")
gp.plot.comparison(table, ax=axes[2]).set_title("Cross-validated at the wells")
figure.savefig("fit_weights.png", dpi=80)
