"""Time gp.panel on large made-up panels, beside plain pandas and scipy.

python benchmarks/panel.py
"""

import time

import numpy as np
import pandas as pd
from scipy import optimize, sparse

import geopool as gp

CLAIMS, JUDGES = 2500, 25
FORMS = ("{} and {}", "{} and not {}", "{} or {}", "{} or not {}")
# Each form is a + b·X + c·Y + d·(X and Y).
TERMS = dict(zip(FORMS, [(0, 0, 0, 1), (0, 1, 0, -1), (0, 1, 1, -1), (1, 0, -1, 1)], strict=True))


def timed(function, repeats=3):
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = function()
        times.append(time.perf_counter() - start)
    return min(times), result


def rated_panel(rng):
    judges = [f"J{at}" for at in range(JUDGES)]
    levels = [range(CLAIMS), judges, [1, 2]]
    rows = pd.MultiIndex.from_product(levels, names=["claim", "judge", "round"]).to_frame(False)
    lower, best, upper = np.sort(rng.integers(1, 100, (3, len(rows))), axis=0)
    ratings = rows.assign(lower=lower, best=best, upper=upper, comprehension=1 + lower % 7)
    counts = {f"RW{at:02}": rng.poisson(0.3, CLAIMS * JUDGES) for at in range(11)}
    return ratings, {
        "comments": rows.assign(words=rng.integers(1, 80, len(rows))),
        "reasons": rows[rows["round"] == 2].assign(**counts),
        "quiz": pd.Series(rng.integers(0, 15, JUDGES), judges),
        "priors": pd.Series(rng.normal(size=CLAIMS)),
    }


def incoherent_panel(rng, variables, judges=47):
    """As in Predd et al.: each judge rates 10 variables and 24 events made of them, at random."""
    rows = []
    for judge in range(judges):
        own = rng.choice(variables, 10, replace=False)
        rows += [(judge, f"X{a}", (0, 1, 0, 0), a, a) for a in own]
        pairs = [(a, b) for a in own for b in own if a != b]
        for form, at in zip(FORMS * 6, rng.choice(len(pairs), 24, replace=False), strict=True):
            a, b = pairs[at]
            rows.append((judge, form.format(f"X{a}", f"X{b}"), TERMS[form], a, b))
    table = pd.DataFrame(rows, columns=["judge", "event", "terms", "a", "b"])
    return table.assign(probability=rng.random(len(table)).round(2))


def pandas_weighted_mean(ratings):
    """IntWAgg alone, as one would write it with groupby and apply."""
    final = ratings[ratings["round"] == 2]
    final = final.assign(weight=1 / (final["upper"] - final["lower"]).clip(lower=2e-14))
    by_claim = final.groupby("claim")[["best", "weight"]]
    return by_claim.apply(lambda rows: np.average(rows["best"], weights=rows["weight"])) / 100


def scipy_local_coherence(table, variables):
    """Eq. 3 of Predd et al. through a general solver. Each event has a P(X and Y) of its own."""
    terms, a, b = np.array(table["terms"].tolist()), table["a"].to_numpy(), table["b"].to_numpy()
    joint = terms[:, 3] != 0
    # "X and Y" is "Y and X"; "X or not Y" is not "Y or not X".
    ordered = (terms[:, 1] != terms[:, 2]) | (a < b)
    keys = np.column_stack([terms, np.where(ordered, a, b), np.where(ordered, b, a)])[joint]
    distinct, codes = np.unique(keys, axis=0, return_inverse=True)
    unit = sparse.eye_array(variables + len(distinct), format="csr")
    both = np.zeros(len(table), dtype=int)
    both[joint] = variables + codes
    model = sum(
        sparse.diags_array(1.0 * terms[:, j]) @ unit[at] for j, at in enumerate([a, b, both], 1)
    )
    target = table["probability"].to_numpy() - terms[:, 0]
    x, y, xy = unit[distinct[:, 4]], unit[distinct[:, 5]], unit[variables:]
    limits = sparse.vstack([-xy, xy - x, xy - y, x + y - xy])
    found = optimize.minimize(
        lambda p: np.sum((model @ p - target) ** 2),
        np.r_[np.full(variables, 0.5), np.full(len(distinct), 0.25)],
        jac=lambda p: 2 * model.T @ (model @ p - target),
        hess=lambda p: 2 * model.T @ model,
        constraints=optimize.LinearConstraint(limits, ub=np.repeat([0, 0, 0, 1], len(distinct))),
        method="trust-constr",
    )
    return model @ found.x + terms[:, 0]


def main():
    rng = np.random.default_rng(0)
    ratings, tables = rated_panel(rng)
    peer, expected = timed(lambda: pandas_weighted_mean(ratings))
    one, result = timed(lambda: gp.panel.aggregate(ratings, "IntWAgg"))
    np.testing.assert_allclose(result, expected, atol=1e-9)
    each, _ = timed(lambda: [gp.panel.aggregate(ratings, m, **tables) for m in gp.panel.METHODS])
    together, _ = timed(lambda: gp.panel.aggregate(ratings, "all", **tables))
    rows = [
        ("IntWAgg", one, "pandas, IntWAgg", peer),
        ("21 methods, 21 calls", each, "pandas, IntWAgg", peer),
        ("21 methods, one call", together, "pandas, IntWAgg", peer),
    ]

    large, small = incoherent_panel(rng, 30), incoherent_panel(rng, 10, judges=36)
    peer, expected = timed(lambda: scipy_local_coherence(large, 30), repeats=1)
    for method in ("saa", "dykstra"):
        seconds, result = timed(lambda method=method: gp.panel.coherent(large, method))
        rows.append((f"{method}, 30 variables", seconds, "scipy trust-constr", peer))
    np.testing.assert_allclose(result[large["event"]], expected, atol=1e-2)
    rows.append(("exact, 10 variables", timed(lambda: gp.panel.coherent(small))[0], "", np.nan))

    print(f"{CLAIMS} claims × {JUDGES} judges × 2 rounds; {len(large)} judgements of events")
    table = pd.DataFrame(rows, columns=["task", "seconds", "peer", "peer seconds"])
    table["ratio"] = table["seconds"] / table["peer seconds"]
    print(table.to_string(index=False, na_rep="", float_format="{:.2f}".format))


if __name__ == "__main__":
    main()
