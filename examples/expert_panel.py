"""A panel's judgement as the prior.

Three made-up judges give incomplete and incoherent probabilities. `gp.panel.coherent` finds the
nearest coherent ones, which become the prior for pooling two facies cubes.

The picture shows each judgement beside the coherent probability, and the pooled map of channel.

python examples/expert_panel.py
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr

import geopool as gp

# The chance, in percent, of each event at a random point of the zone. No judge answered
# everything, and A's reservoir is less likely than the channels that are part of it.
judgements = pd.DataFrame(
    [
        ("A", "reservoir", 35),
        ("A", "reservoir and channel", 40),
        ("A", "not reservoir", 60),
        ("B", "reservoir", 50),
        ("B", "reservoir and not channel", 20),
        ("C", "reservoir and channel", 25),
        ("C", "reservoir and not channel", 10),
        ("C", "not reservoir", 65),
    ],
    columns=["judge", "event", "probability"],
)
print(gp.panel.incoherence(judgements).round(3), end="\n\n")

# The three facies exclude each other and cover every case, so coherent chances sum to 1.
chances = gp.panel.coherent(judgements, weights={"A": 1, "B": 2, "C": 2})
prior = {
    "channel": chances["reservoir and channel"],
    "splay": chances["reservoir and not channel"],
    "shale": chances["not reservoir"],
}

# Two made-up sources that start from this prior: one favors channels to the east, the other
# splays to the north.
x = xr.DataArray(np.arange(41) * 50.0, dims="x")
y = xr.DataArray(np.arange(31) * 50.0, dims="y")
grid = xr.zeros_like(y * x).assign_coords(x=x, y=y)
start = xr.DataArray(list(prior.values()), coords={"facies": list(prior)})


def favoring(facies, evidence):
    cube = start * np.exp((start.facies == facies) * (grid + evidence))
    return cube / cube.sum("facies")


sources = {
    "seismic": favoring("channel", (grid.x - 1000) / 500),
    "analog": favoring("splay", (grid.y - 750) / 500),
}
pooled = gp.pool(sources, "log-linear", weights=[1, 1], prior=prior)

# At the center neither source has anything to add, so the panel's prior stands.
places = {"center": (1000, 750), "east": (2000, 750), "north": (1000, 1500)}
table = {name: pooled.sel(x=east, y=north).to_series() for name, (east, north) in places.items()}
print(pd.DataFrame({"prior": prior, **table}).round(3))

figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
events = judgements["event"].unique()
left.barh(events, [100 * chances[event] for event in events], color="0.85", label="coherent")
for (judge, said), marker in zip(judgements.groupby("judge"), "os^", strict=True):
    left.plot(said["probability"], said["event"], marker, label=f"judge {judge}")
left.set(title="The judgements", xlabel="probability (%)", xlim=(0, 100))
left.legend(loc="lower right")
gp.plot.probability(pooled, "channel", ax=right).set_title("P(channel) in the pool")
figure.savefig("expert_panel.png", dpi=90)
