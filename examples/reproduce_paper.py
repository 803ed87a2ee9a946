"""Two tables of the paper.

This reproduces Tables 4 and 7 of Allard et al. (2012). The second rests on a misprinted formula, so
it is computed both with the misprint and without.

The picture shows the scores of each rule beside the published ones.

python examples/reproduce_paper.py
"""

import matplotlib.pyplot as plt
import pandas as pd

import geopool as gp

table = gp.studies.run("independent")
print("Table 4: two independent sources")
columns = ["brier_per_facies", "published_brier_per_facies", "weight", "published_weight", "check"]
print(table[columns].round(4).to_string(na_rep=""))
for rule, reason in table["reason"][table["check"] != "ok"].items():
    print(f"{rule}: {reason}")

right = gp.studies.run("pluri-gaussian")
misprinted = gp.studies.run("pluri-gaussian", as_published=True)
losses = {
    "right formula": right["log_loss"],
    "misprinted formula": misprinted["log_loss"],
    "paper": right["published_log_loss"],
}
print("\nTable 7: log loss on the pluri-Gaussian model")
print(pd.DataFrame(losses).round(4).to_string(na_rep=""))

figure, axes = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
briers = {"geopool": table["brier_per_facies"], "paper": table["published_brier_per_facies"]}
for ax, scores in zip(axes, (briers, losses), strict=True):
    for name, values in scores.items():
        ring = {"color": "black", "mfc": "none", "ms": 11} if name == "paper" else {}
        ax.plot(values, values.index, "o", label=name, **ring)
    ax.invert_yaxis()
    ax.grid(axis="y", color="0.92")
    ax.legend()
axes[0].set(title="Table 4: two independent sources", xlabel="Brier score per facies")
axes[1].set(title="Table 7: the pluri-Gaussian model", xlabel="log loss")
figure.savefig("reproduce_paper.png", dpi=90)
