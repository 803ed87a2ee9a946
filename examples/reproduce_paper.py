"""Reproduce Tables 4 and 7 of Allard et al. (2012), and see what a misprint did to the second."""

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
