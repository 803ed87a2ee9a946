"""Tables 2 to 4 of Hora et al. (2013)."""

import pandas as pd
import pytest

import geopool as gp
from geopool.studies import _hora


@pytest.fixture(scope="module")
def tables():
    return {number: gp.studies.run(f"hora-{number}", repetitions=500) for number in (2, 3, 4)}


def test_the_simulations_agree_and_the_misprints_are_known(tables):
    counts = {number: table["check"].value_counts().to_dict() for number, table in tables.items()}
    assert counts == {2: {"ok": 39, "known": 9}, 3: {"ok": 23, "known": 22}, 4: {"ok": 18}}


def test_exact_and_printed_values(tables, shared):
    reference = pd.read_csv(shared / "experts/papers/hora_tables.csv")
    ours = pd.concat(tables, names=["table", None]).reset_index("table")
    both = reference.merge(ours, on=["table", "column", "n", "overconfidence", "rho"])
    assert len(both) == len(reference) == len(ours)
    assert (both["printed_x"] == both["printed_y"]).all()
    assert (both["exact_x"] - both["exact_y"]).abs().max() < 1e-8


def test_the_median_is_never_best(tables):
    exact = tables[3].pivot(index=["rho", "overconfidence"], columns="column", values="exact")
    best = exact.idxmax(axis=1).map({"mean_quantile": "Q", "mean_probability": "P", "median": "M"})
    assert "".join(best) == "QQQQQPQPPQPPQPP"


def test_the_typical_case():
    columns = ("mean_probability", "mean_quantile", "median")
    exact = [_hora._exact(_hora._Entry(column, 5, 2, 0.5, 0)) for column in columns]
    assert exact == pytest.approx([0.1701, 0.1506, 0.1400], abs=5e-5)


def test_a_wrong_pool_fails_the_check(monkeypatch):
    right = gp.distributions.pool_quantiles
    monkeypatch.setattr(
        gp.distributions, "pool_quantiles", lambda *given, **named: right(*given, **named) + 0.5
    )
    table = gp.studies.run("hora-3", repetitions=300)
    assert table.set_index("column").loc["mean_quantile", "check"].iloc[0] == "failed"


def test_bad_input():
    with pytest.raises(gp.InputError, match="Choose 2, 3 or 4"):
        _hora.table(5)
    with pytest.raises(gp.InputError, match="at least 2"):
        _hora.table(2, repetitions=1)
