"""The examples of the page on distributions give the right values."""

import re
from pathlib import Path

import pytest


def test_the_values_of_the_examples():
    text = (Path(__file__).parents[2] / "docs/distributions.md").read_text(encoding="utf-8")
    names = {}
    for code in re.findall(r"```python\n(.*?)```", text, re.S):
        exec(code, names)
    assert float(names["pooled"].sel(quantile=0.9)) > 24
    assert float(names["merged"]["mean"]) == pytest.approx(0.21 - 0.04 / 7)
