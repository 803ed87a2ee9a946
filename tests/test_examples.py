"""The scripts in examples/ and the Python of the README and the tutorial run as they stand."""

import re
import runpy
import sys
from pathlib import Path

import pytest

import geopool as gp
from geopool._workflow.demo import run as demo_folder

ROOT = Path(__file__).parents[1]
# Its own test runs this one, and checks what it prints.
SCRIPTS = sorted({*ROOT.glob("examples/*.py")} - {ROOT / "examples/porosity.py"})


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.name)
def test_an_example_runs_and_prints(script, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [str(script)])
    runpy.run_path(str(script), run_name="__main__")
    assert re.search(r"\d\.\d", capsys.readouterr().out)


def test_the_python_of_the_readme_and_the_tutorial_runs(tmp_path, monkeypatch, cli):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(demo_folder, "CELLS", (32, 24, 8))
    cli("demo")
    for page, output in (("README.md", "facies.grdecl"), ("docs/tutorial.md", "probabilities.nc")):
        text = (ROOT / page).read_text(encoding="utf-8")
        script = tmp_path / "page.py"
        script.write_text("\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)))
        runpy.run_path(str(script))
        assert gp.open_cube(output).shape == (3, 8, 24, 32)
