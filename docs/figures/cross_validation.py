"""Why the weights are fitted to leave-one-out predictions: kriging with and without one well."""

import matplotlib.pyplot as plt

import geopool as gp
from docs.figures import _maps as maps

PICTURES = ["cross-validation.png"]


def draw():
    shares = {"shale": 0.55, "sand": 0.45}
    colors = {"shale": maps.FACIES["shale"], "sand": maps.ORANGE}
    grid = gp.make_grid(x=(25, 50, 60), y=(25, 50, 60))
    truth = gp.studies.boolean(grid, shares, radius=(800, 300), angle=30, seed=1)
    wells = truth[2::4, 2::4].to_dataframe().reset_index().sample(40, random_state=0)
    wells["facies"] = wells["facies"].map(dict(enumerate(shares)))
    wells = wells.sort_values("facies", ascending=False, kind="stable", ignore_index=True)

    def krige(known, where):
        return gp.sources.Wells().predict(known, where, prior=shares).sel(facies="sand")

    left_out = [krige(wells.drop(at), wells.loc[[at], ["x", "y"]]).item() for at in wells.index]
    sand = wells[wells["facies"] == "sand"]
    chosen = ((sand["x"] - 1500) ** 2 + (sand["y"] - 1500) ** 2).idxmin()

    figure, axes = plt.subplots(1, 3, figsize=(11, 4), layout="constrained")
    panels = {"Kriging from all wells": wells, "The ringed well is left out": wells.drop(chosen)}
    for ax, (title, known) in zip(axes, panels.items(), strict=False):
        mesh = maps.shade(ax, krige(known, grid), title)
        ax.scatter(known["x"], known["y"], s=24, c=known["facies"].map(colors), ec="black")
        ax.scatter(*wells.loc[chosen, ["x", "y"]], s=300, fc="none", ec="red", lw=2)
    figure.colorbar(mesh, ax=axes[:2], label="P(sand)", shrink=0.85, pad=0.02)

    ax, fill = axes[2], wells["facies"].map(colors)
    exact = krige(wells, wells[["x", "y"]]).values
    ax.vlines(wells.index, exact, left_out, color="0.85", lw=1, zorder=0)
    ax.scatter(wells.index, exact, s=12, c="black", marker="x", lw=0.8, label="with the well")
    ax.scatter(wells.index, left_out, s=24, c=fill, ec="black", lw=0.6, label="without it")
    ax.scatter(chosen, left_out[chosen], s=200, fc="none", ec="red", lw=2)
    ax.set(title="Each well in turn", ylabel="P(sand) at the well", ylim=(-0.05, 1.05))
    middles = wells.reset_index().groupby("facies")["index"].mean()
    ax.set_xticks(middles, [f"{name} wells" for name in middles.index])
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.08), ncols=2, frameon=False)
    figure.savefig("cross-validation.png", dpi=100)
