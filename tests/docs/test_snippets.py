"""Every snippet of the README and the manual runs.

A page's snippets run in order, in one folder and one Python namespace. The folder holds
`geopool-demo`, on a small grid. If `tests/docs/files/<page>.py` exists, it runs there first, to
make the files that the page takes its reader to have.

- `python`: run.
- `console`: each `$ geopool`, `$ cd` and `$ cp` line is run. Other programs must be in `OTHERS`.
- `toml`: a whole config is checked, and a part of one is checked against the schema's keys.
- After `<!-- file: NAME -->`, a block of any language is saved under that name.
"""

import json
import os
import re
import runpy
import shlex
import shutil
import tomllib
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from click.testing import CliRunner
from pydantic import ValidationError

from geopool._cli.main import main
from geopool._workflow.config import schema, values
from geopool._workflow.demo import run as demo

HERE = Path(__file__).parent
ROOT = HERE.parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^(?:<!-- file: (\S+) -->\n+)?( *)```(\w*)\n(.*?)^\2```", re.S | re.M)
#: They install, build, measure or serve.
OTHERS = ("pip", "make", "source", "git", "dask", "python")


@pytest.fixture(scope="module")
def demo_folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("docs") / "geopool-demo"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(demo, "CELLS", (32, 24, 8))
        assert CliRunner().invoke(main, ["demo", str(folder)]).exit_code == 0
        yield folder


def run_commands(text, cli):
    for line in re.findall(r"^\$ (.*)", text.replace("\\\n", " "), re.M):
        for command in line.split(" && "):
            program, *words = shlex.split(command, comments=True)
            if program == "geopool":
                if words != ["demo"]:  # which has run
                    cli(*words)
            elif program == "cd":
                os.chdir(*words)
            elif program == "cp":
                shutil.copy(*words)
            else:
                assert program in OTHERS, line
                scripts = (word for word in words if word.endswith(".py"))
                assert all((ROOT / script).exists() for script in scripts), line


def check_config(text):
    table = tomllib.loads(text)
    facies = values.parse_facies(table["facies"]) if "facies" in table else None
    try:
        schema.Config.model_validate(table, context=values.Context(Path(), facies, [], []))
    except ValidationError as error:
        faults = [e for e in error.errors() if e["type"] != "missing" or "version" in table]
        faults = [e for e in faults if not re.search("no file|No file", e["msg"])]
        assert not faults, faults


@pytest.mark.filterwarnings("ignore::geopool.GeopoolWarning")
@pytest.mark.parametrize(
    "page", [p for p in PAGES if "```" in p.read_text("utf-8")], ids=lambda p: p.stem
)
def test_the_snippets_of_a_page_run(page, demo_folder, tmp_path, monkeypatch, cli):
    shutil.copytree(demo_folder, tmp_path / "geopool-demo")
    monkeypatch.chdir(tmp_path)
    if (files := HERE / "files" / f"{page.stem.replace('-', '_')}.py").exists():
        runpy.run_path(str(files))
    names, blocks = {"__name__": "__main__"}, BLOCK.findall(page.read_text("utf-8"))
    assert blocks
    for file, indent, language, text in blocks:
        text = re.sub(f"^{indent}", "", text, flags=re.M)
        assert language in ("python", "console", "toml", "json", "text"), text
        if file:
            Path(file).write_text(text, "utf-8")
        if language == "python":
            exec(compile(text, page.name, "exec"), names)
        elif language == "console":
            run_commands(text, cli)
        elif language == "toml":
            check_config(text)
        elif language == "json":
            json.loads(text)
    plt.close("all")
