"""The reference names every command, flag and field, and the site typesets formulas."""

import dataclasses
import importlib
import inspect
import re
import runpy
import shlex
import typing
from fnmatch import fnmatch
from pathlib import Path

import click
import markdown
import numpy as np
import pytest

import geopool as gp
from geopool._cli.main import main
from geopool._plugins.backend import GeopoolBackend

DOCS = Path(__file__).parents[2] / "docs"
API = (DOCS / "api.md").read_text("utf-8")
COMMANDS = runpy.run_path(str(DOCS / "make_commands.py"))
MODULES = ["geopool", *(f"geopool.{name}" for name in gp._SUBPACKAGES)]


def results():
    """The public dataclasses, and those that a public function returns."""
    found = {}
    for module in map(importlib.import_module, MODULES):
        for each in (getattr(module, name) for name in module.__all__):
            kind = each.__annotations__.get("return") if inspect.isfunction(each) else each
            found |= dict.fromkeys(filter(dataclasses.is_dataclass, (kind, *typing.get_args(kind))))
    return list(found)


def undocumented(columns, function):
    names = re.findall(r"``([\w*]+)``", inspect.getdoc(function))
    return [column for column in columns if not any(fnmatch(column, name) for name in names)]


def test_the_page_of_commands_is_current():
    page = (DOCS / "commands.md").read_text("utf-8")
    assert page == COMMANDS["page"](), "Run python docs/make_commands.py"


def test_each_flag_of_the_help_is_in_the_section_of_its_command(cli):
    parts = re.split(r"^#+ (geopool.*)\n", (DOCS / "commands.md").read_text("utf-8"), flags=re.M)
    sections = dict(zip(parts[1::2], parts[2::2], strict=True))
    assert {f"geopool {name}" for name in main.list_commands(click.Context(main))} < set(sections)
    assert "geopool panel classical" in sections
    for path, text in sections.items():
        options = cli(*shlex.split(path)[1:], "--help").output.split("\nOptions:")[1]
        flags = set(re.findall(r"^  (?:-\w, )?(--[\w-]+)", options, re.M)) - {"--help"}
        assert flags or path == "geopool panel"
        assert not [flag for flag in flags if f"`{flag}`" not in text], path


@pytest.mark.parametrize("result", results(), ids=lambda result: result.__name__)
def test_each_public_field_of_a_result_is_documented(result):
    fields = [each.name for each in dataclasses.fields(result) if not each.name.startswith("_")]
    attributes = inspect.getdoc(result).split("Attributes\n----------\n")[1].split("\n\n")[0]
    assert re.findall(r"^(\w+) : .+\n    \S", attributes, re.M) == fields
    members = (name for name in vars(result) if not name.startswith("_") and name not in fields)
    assert all(getattr(result, name).__doc__ for name in members)
    assert f"[`{result.__name__}`][geopool." in API


def test_the_results_are_found():
    assert {"Fit", "Accuracy", "Classical", "NormalFit"} <= {each.__name__ for each in results()}


def test_each_column_of_a_comparison_is_documented():
    p = np.random.default_rng(0).dirichlet([2, 2], 200)
    table = gp.compare({"a": p}, np.random.default_rng(1).random(200) > p[:, 0], ["log-linear"])
    assert not undocumented(table, gp.compare)


@pytest.mark.parametrize("name", ["pluri-gaussian", "hora-3"])
def test_each_column_of_a_study_is_documented(name):
    assert not undocumented(gp.studies.run(name, repetitions=200), gp.studies.run)


def test_the_page_has_each_module_and_each_argument_of_the_engine():
    assert set(MODULES) <= set(re.findall(r"^::: (\S+)", API, re.M))
    _, _, *arguments = inspect.signature(GeopoolBackend.open_dataset).parameters
    assert not [name for name in arguments if f"`{name}`" not in API]


def html(text):
    extension = runpy.run_path(str(DOCS / "mathml.py"))["MathML"]()
    return markdown.markdown(text, extensions=["fenced_code", "tables", extension])


@pytest.mark.parametrize(
    "text",
    [
        "```console\n$ geopool demo\n$ cd $HOME/$x\n$$\nx\n$$\n```",
        "Type `$ geopool` or `$x$`.",
        "It costs $5, or $6 with `$PATH`.",
    ],
)
def test_dollars_that_are_no_formula_are_left_alone(text):
    assert html(text) == markdown.markdown(text, extensions=["fenced_code"])


def test_formulas_become_mathml():
    page = html("So $w_i * p_j$ and $k$ give\n$$\n\\frac{a_1}{b_1}\n$$\nin all.")
    assert re.findall(r'display="(\w+)"', page) == ["inline", "inline", "block"]
    assert page.count("<msub>") == 4
    assert "$" not in page


def test_an_escaped_bar_in_a_table_is_a_bar():
    page = html("| a | b |\n|---|---|\n| `up\\|down` | $P(A \\| D)$ |")
    assert "<code>up|down</code>" in page
    assert "&#x0007C;" in page


def test_an_unknown_command_in_a_formula_fails_a_strict_build(caplog):
    html(r"$\nosuch x$")
    assert r"Cannot typeset \nosuch" in caplog.text


def test_parameters_that_share_a_description_are_listed_one_by_one():
    split = runpy.run_path(str(DOCS / "docstrings.py"))["split_groups"]
    assert split("n, seed\n    As above.\nx\n    A, b.") == (
        "n\n    As above.\nseed\n    As above.\nx\n    A, b."
    )
