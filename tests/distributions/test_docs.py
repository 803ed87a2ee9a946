"""The code of the page on distributions runs."""

import re
from pathlib import Path

import pytest


def test_the_examples_of_the_page_run():
    text = (Path(__file__).parents[2] / "docs/distributions.md").read_text(encoding="utf-8")
    names = {}
    for code in re.findall(r"```python\n(.*?)```", text, re.S):
        exec(code, names)
    assert float(names["pooled"].sel(quantile=0.9)) > 24
    assert float(names["merged"]["mean"]) == pytest.approx(0.21 - 0.04 / 7)
