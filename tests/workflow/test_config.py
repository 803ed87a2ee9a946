"""Reading and checking a config."""

import shutil
import tomllib
from pathlib import Path
from typing import get_args

import pytest

import geopool as gp
from geopool._workflow.config import load_config, schema

ROOT = Path(__file__).parents[2]
FIXTURES = sorted((ROOT / "tests" / "fixtures").glob("config_v1*.toml"))
GOOD = """\
version = 1  # für das Feld

[facies]
"grès" = 1
shale = 0

[wells]
file = "data/new.csv"

[sources.seismic]
kind = "attribute"
file = "data/a.nc"

[outputs]
probabilities = "out/p.nc"
"""


def touch(folder, *names):
    for name in names:
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text("x")


@pytest.fixture
def config(tmp_path):
    touch(tmp_path, "data/new.csv", "data/a.nc")

    def write(text, encoding="utf-8"):
        path = tmp_path / "field.toml"
        path.write_bytes(text.encode(encoding))
        return path

    return write


def faults(path, **options):
    with pytest.raises(gp.InputError) as caught:
        load_config(path, **options)
    return str(caught.value)


def tables_in(value):
    if isinstance(value, schema.Table):
        yield value
        value = dict(value)
    for item in value.values() if isinstance(value, dict) else ():
        yield from tables_in(item)


def table_types(annotation=schema.Config):
    if isinstance(annotation, type) and issubclass(annotation, schema.Table):
        yield annotation
        parts = [field.annotation for field in annotation.model_fields.values()]
    else:
        parts = get_args(annotation)
    for part in parts:
        yield from table_types(part)


def test_version_1_opens_and_its_fixtures_use_every_key(tmp_path):
    touch(tmp_path, "wells/b.csv", "wells/a.csv", "extra.las", "grid.roff")
    touch(tmp_path, *(f"{name}.nc" for name in ("zones", "trend", "seismic", "shale", "sand")))
    touch(tmp_path, *(f"{name}.gslib" for name in ("mask", "image", "realizations")))
    configs = [load_config(shutil.copy(path, tmp_path)).config for path in FIXTURES]
    first, second = configs[:2]
    assert [Path(path).name for path in first.wells.file] == ["a.csv", "b.csv", "extra.las"]
    assert first.wells.facies == {"mud": "shale", "7": "sand", "coal": None}
    assert (first.pooling.rule, first.wells.crs) == ("tau", "EPSG:4326")
    assert first.facies == second.facies
    assert second.target.proportions == {"sand": 0.3}
    used = {(type(t), k) for c in configs for t in tables_in(c) for k in t.model_fields_set}
    assert used == {(table, key) for table in table_types() for key in table.model_fields}


def test_the_reference_names_every_key():
    text = (ROOT / "docs" / "config.md").read_text(encoding="utf-8")
    keys = {key for table in table_types() for key in table.model_fields}
    assert [key for key in keys if f"`{key}`" not in text and f"`[{key}" not in text] == []


def test_paths_start_at_the_config(config, tmp_path, monkeypatch):
    config(GOOD)
    monkeypatch.chdir(tmp_path / "data")
    loaded = load_config("../field.toml")
    assert Path(loaded.config.wells.file[0]).resolve() == tmp_path / "data" / "new.csv"
    assert Path(loaded.outputs[0].path).resolve() == tmp_path / "out" / "p.nc"


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (GOOD, "utf-8-sig"),
        (GOOD.replace("\n", "\r\n"), "utf-16"),
        (GOOD.replace("\n", "\r\n"), "cp1252"),
        (GOOD.replace(" = ", "\xa0=\xa0"), "utf-8"),
        (GOOD.replace("/", "\\"), "utf-8"),  # \n is an escape of TOML's, and \a is none
        (GOOD.replace("/", "\\\\"), "utf-8"),
        (GOOD.replace('"data/new.csv"', "'data\\new.csv'"), "utf-8"),
        (GOOD.replace('"grès" = 1\nshale = 0', '1 = "grès"\n0 = "shale"'), "utf-8"),
        (GOOD.replace("grès", "gr\\u00e8s"), "utf-8"),
    ],
)
def test_a_config_as_people_save_it(config, tmp_path, text, encoding):
    loaded = load_config(config(text, encoding))
    assert loaded.config.facies.labels == ("grès", "shale")
    assert loaded.config.facies.codes == (1, 0)
    assert loaded.inputs[1:] == [str(tmp_path / "data" / name) for name in ("new.csv", "a.nc")]
    assert loaded.outputs[0].path == str(tmp_path / "out" / "p.nc")


def test_all_faults_are_listed_at_once(config):
    text = """
        [facies]
        shale = 0
        sand = 1
        [wells]
        fiel = "data/new.csv"
        facies = { 3 = "snad" }
        [prior]
        proportions = { shale = 70, sand = 30 }
        [sources.k]
        kind = "wells"
        neighbours = 8
        mean = "seismc"
        covariance = { rnages = [1, 2], nugget = 2 }
        [sources.seismic]
        kind = "attribute"
        file = "data/b.nc"
        method = "gausian"
        [sources.ti]
        kind = "training_image"
        [pooling]
        rule = "tua"
        weights = { k = 1, seismic = "1", it = 1 }
        [outputs]
        probabilities = "data/p.ncc"
        report = "report.pdf"
    """
    lines = faults(config(text)).splitlines()
    expected = {
        "version": "version = 1",
        "wells.facies": "Did you mean 'sand'?",
        "wells.fiel": "Did you mean 'file'?",
        "prior.proportions": "sum to 1",
        "sources.k.covariance.nugget": "below 1",
        "sources.k.covariance.rnages": "Did you mean 'ranges'?",
        "sources.k.neighbours": "Did you mean 'neighbors'?",
        "sources.k.mean": "Did you mean 'seismic'?",
        "sources.seismic.file": "Did you mean 'a.nc'?",
        "sources.seismic.method": "Did you mean 'gaussian'?",
        "sources.ti.kind": "Did you mean 'training-image'?",
        "pooling.rule": "Did you mean 'tau'?",
        "pooling.weights.seismic": "without quotes",
        "pooling.weights.it": "no such source",
        "outputs.probabilities": "Did you mean '.nc'?",
        "outputs.report": ".html",
    }
    found = dict(line.strip().split(": ", 1) for line in lines[1:])
    assert lines[0].endswith("has 16 faults:")
    assert found.keys() == expected.keys()
    assert [key for key in found if expected[key] not in found[key]] == []


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("version = 1", "version = 2", "Upgrade geopool"),
        ("version = 1", "version = true", "Found true"),
        ("version = 1", 'version = 1\nrule = "tau"', "[pooling] has such a key"),
        ("[outputs]", "[output]", "Did you mean 'outputs'?"),
        ("shale = 0", "shale = 1", "stands twice"),
        ("shale = 0", "shale = 0.7", "whole number"),
        ("shale = 0", "shale = 0\nshale = 2", "stands twice"),
        ("shale = 0", "fine sand = 0", "needs quotes"),
        ('"data/a.nc"', "data/a.nc", "need quotes"),
        ('"data/a.nc"', "“data/a.nc”", "straight quotes"),
        ('"data/a.nc"', '"data\\"', "forward slashes"),
        ('"data/a.nc"', '"C:\\data\\a.nc"', "C:\\data\\a.nc"),
        ('"data/a.nc"', '"data/*.sgy"', "No file matches"),
        ('"data/a.nc"', '"data/?"', "Did you mean 'data/?.nc'?"),
        ('"data/a.nc"', '"data/a.nc"\ncategorical = True', "lower case"),
        ('"data/a.nc"', '"data/a.nc"\nregrid = "linear"', "no [grid]"),
        ('"attribute"\nfile = "data/a.nc"', '"wells"', "No source has a grid"),
        ('kind = "attribute"', "", "needs a kind"),
        ("[wells]", '[zones]\nvariable = "subgrids"\n[wells]', "in the file of [grid]"),
        ('"out/p.nc"', '"out/p.nc"\ncheck = "c.csv"', "true facies in [check]"),
        (
            "[wells]",
            '[sources.k]\nkind = "wells"\n'
            "covariance = { ranges = [2, 1], angle = 1, azimuth = 2 }\n[wells]",
            "azimuth or angle",
        ),
        ('[wells]\nfile = "data/new.csv"', "", "kind attribute needs [wells]"),
        ('[wells]\nfile = "data/new.csv"', "", "Give the weights"),
        ("[wells]", "[grid]\nx = [0, 1, 2.5]\n[wells]", "is no axis"),
        ("[wells]", "[prior]\nproportions = { shale = 1 }\n[wells]", "none for grès"),
        ("[wells]", '[target]\nproportions = { 1 = 0.2 }\nby = "zone"\n[wells]', "needs [zones]"),
        ("[wells]", '[pooling]\nrule = "nu2"\nweights.seismic = 1\n[wells]', "Use tau"),
        ('probabilities = "out/p.nc"', "", "at least one file"),
        ('"out/p.nc"', '"out/../data/a.nc"', "would overwrite the input"),
        ('"out/p.nc"', '"data/a.nc/p.nc"', "would overwrite the input"),
        ('"out/p.nc"', '"out/seismic.nc"\nsources = "out/{source}.nc"', "clashes with"),
        ('"out/p.nc"', '"out/p.nc"\nsources = "out/s.nc"', "Put {source}"),
        ('"out/p.nc"', '"out/p.roff"\ndtype = "uint8"', "cannot hold uint8"),
    ],
)
def test_a_fault_is_explained(config, old, new, message):
    assert old in GOOD
    assert message in faults(config(GOOD.replace(old, new)), overwrite=True)


def test_an_output_that_exists_needs_overwrite(config, tmp_path):
    touch(tmp_path, "out/p.nc")
    assert "Pass --overwrite" in faults(config(GOOD))
    assert len(load_config(config(GOOD), overwrite=True).outputs) == 1


@pytest.mark.parametrize("wrong", ["1.5", '"x"', "[]", "[[1]]", "{}", "{ a = [] }", "1979-05-27"])
def test_a_wrong_type_under_every_key_is_bad_input(config, wrong):
    text = FIXTURES[0].read_text()
    lines = [
        f"{line.partition(' = ')[0]} = {wrong}"
        if " = " in line and not line.startswith(("kind", "version"))
        else line
        for line in text.splitlines()
    ]
    assert "faults:" in faults(config("\n".join(lines)))
    tables = "\n".join(f"{name} = {wrong}" for name in tomllib.loads(text))
    assert "faults:" in faults(config(tables))
    kinds = f"version = 1\n[sources]\na = {wrong}\nb.kind = {wrong}\n[wells]"
    assert "sources.b.kind" in faults(config(kinds))
