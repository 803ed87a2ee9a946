"""Porosity maps with correlated errors.

A kriged and a seismic map are both smooth, so both miss the same fine detail of the true field.
Treating them as independent counts their information twice, and gives intervals that are too
narrow. Fitting the correlation of their errors corrects that.

The picture shows the true and the merged porosity, and how often each 90% interval holds the truth.

python examples/porosity.py
"""

import gstools
import matplotlib.pyplot as plt
import pandas as pd
import xarray as xr

import geopool as gp

grid = gp.make_grid(x=(25, 50, 100), y=(25, 50, 100))
axes = [grid.y.values, grid.x.values]


def field(model, seed):
    return grid.copy(data=gstools.SRF(model, mode_no=250, seed=seed).structured(axes))


# The truth has broad trends and fine detail.
broad = gstools.Gaussian(dim=2, var=0.03**2, len_scale=900)
fine = gstools.Exponential(dim=2, var=0.02**2, len_scale=60)
trends = 0.2 + field(broad, seed=1)
truth = trends + field(fine, seed=2)

drilled = truth.to_dataframe("porosity").reset_index().sample(500, random_state=0)
wells, blind_wells = drilled[:100], drilled[100:]

# One source is kriged from 100 wells. At that spacing the fine detail is a nugget.
model = gstools.Gaussian(dim=2, var=broad.var, len_scale=900, nugget=fine.var)
kriging = gstools.krige.Simple(model, [wells.y, wells.x], wells.porosity, mean=0.2)
estimate, variance = (grid.copy(data=values) for values in kriging.structured(axes))
kriged = xr.Dataset({"mean": estimate, "variance": variance})

# The other, from seismic, sees the trends through noise. It states its error truthfully.
noise = gstools.Gaussian(dim=2, var=0.015**2, len_scale=200)
seismic = xr.Dataset({"mean": trends + field(noise, seed=3), "variance": fine.var + noise.var})

# Fit the errors at other wells than those that were kriged.
sources = {"kriged": kriged, "seismic": seismic}
fit = gp.bayes.fit_normal(sources, blind_wells, column="porosity")
print(f"Correlation of the errors at {fit.n} blind wells: {fit.correlation.iloc[0, 1]:.2f}")

merged = fit.pool(sources)
print(f"Equivalent number of independent sources: {merged['equivalent_sources'].mean():.2f}\n")

results = {**sources, "independent": gp.bayes.normal(sources), "fitted": merged}
rows = {}
for name, result in results.items():
    low, high = gp.distributions.quantiles(result, [0.05, 0.95])
    rows[name] = {
        "coverage": float(((low <= truth) & (truth <= high)).mean()),
        "width": float((high - low).mean()),
        "crps": float(gp.distributions.crps(result, truth).mean()),
    }
table = pd.DataFrame(rows).T
print("90 % intervals, against the truth in every cell:")
print(table.round(4))

if __name__ == "__main__":
    figure, axes = plt.subplots(1, 3, figsize=(11, 3.4), layout="constrained")
    maps = {"True porosity": truth, "Merged mean": merged["mean"]}
    for ax, (title, values) in zip(axes, maps.items(), strict=False):
        shown = ax.imshow(values, origin="lower", vmin=0.1, vmax=0.3, interpolation="nearest")
        ax.set(title=title, xticks=[], yticks=[])
    figure.colorbar(shown, ax=axes[:2], extend="both")
    bars = axes[2].barh(table.index, 100 * table["coverage"], color="#0072B2")
    axes[2].bar_label(bars, fmt="%.0f%%", label_type="center", color="white")
    axes[2].axvline(90, color="black", linestyle="--")
    axes[2].set(title="Coverage of the 90% intervals", xlim=(0, 100), ylim=(3.6, -0.6))
    figure.savefig("porosity.png", dpi=90)
