"""The hints of the readers of grids and wells, followed in Python, a command and a config."""

import shlex
import tomllib
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from click.testing import CliRunner
from numpy.testing import assert_allclose

import geopool as gp
from geopool._cli.main import main
from geopool._errors import Message, spell
from geopool._workflow.config import schema
from geopool._workflow.config.errors import spell_as_key
from geopool._workflow.config.toml import format_toml
from geopool._workflow.config.values import Context
from geopool._workflow.run.inputs import Reader

SAND = np.array([[0.1, 0.2, 0.3], [0.4, 0.6, 0.7]])
CUBE = np.stack([SAND, 1 - SAND])
GRID = {"x": (5, 10, 3), "y": (5, 10, 2)}


class Python:
    def spelled(self, name, value=...):
        return f"{name}={'' if value is ... else repr(value)}"

    def read(self, kind, path, given):
        if "grid" in given:
            given = given | {"grid": gp.make_grid(**given["grid"])}
        read = {"cube": gp.open_cube, "grid": gp.open_grid, "wells": gp.read_wells}[kind]
        return read(path, **given)

    def attempt(self, kind, path, given):
        """What was read, if anything, and the text of the messages."""
        found, said = None, []
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                found = self.read(kind, path, given)
            except gp.InputError as error:
                said.append(error)
        said += [each.message for each in caught if isinstance(each.message, Message)]
        return found, " ".join(map(self.text, said))

    def text(self, message):
        return str(message)

    def follow(self, kind, path, given=None, *, suggested=None, **named):
        """Meet a message that names these arguments, add them, and read without a message."""
        given, suggested = given or {}, suggested or {}
        said = self.attempt(kind, path, given)[1]
        for name, value in (dict.fromkeys(named, ...) | suggested).items():
            assert self.spelled(name, value) in said
        found, said = self.attempt(kind, path, given | named | suggested)
        assert not said
        return found


class Config(Python):
    def spelled(self, name, value=...):
        return f"the key {name}" if value is ... else f"{name} = {format_toml(value)}"

    def text(self, message):
        return spell(message, spell_as_key)

    def read(self, kind, path, given):
        keys = tomllib.loads("\n".join(self.spelled(*pair) for pair in given.items()))
        reader, context = Reader(None), Context(Path(), None, [], ())
        if kind == "wells":
            return reader.samples(
                schema.WellsTable.model_validate({"file": path, **keys}, context=context)
            )
        if kind == "cube":
            return reader.cube(path, schema.Probabilities.model_validate(keys, context=context))
        table = schema.Zones.model_validate({"file": path, **keys}, context=context)
        return reader.layer(path, table.variable, table)


class Command(Python):
    def spelled(self, name, value=...):
        flag = "--variables" if name == "variable" else f"--{name.replace('_', '-')}"
        if name == "grid" and value is not ...:
            axes = list(value.values())
            value = ":".join(",".join(str(axis[at]) for axis in axes) for at in (2, 0, 1))
        elif isinstance(value, dict):
            value = ",".join(f"{key}={item or ''}" for key, item in value.items())
        elif isinstance(value, list):
            value = ",".join(map(str, value))
        return flag if value is ... or value is True else f"{flag} {shlex.quote(str(value))}"

    def attempt(self, kind, path, given):
        flags = " ".join(self.spelled(*pair) for pair in given.items())
        out = "out.csv" if kind == "wells" else "out.nc"
        # convert takes a file for a cube only if it looks like one.
        start = f"pool {path} -r linear -o" if kind == "cube" else f"convert {path}"
        code, said = run(f"{start} {out} --overwrite {flags}")
        if code:
            return None, said
        return {"cube": gp.open_cube, "grid": gp.open_grid, "wells": pd.read_csv}[kind](out), said


def run(line):
    with warnings.catch_warnings():
        warnings.simplefilter("always", gp.GeopoolWarning)
        result = CliRunner().invoke(main, shlex.split(line), catch_exceptions=False)
    return result.exit_code, " ".join(result.stderr.split())


#: Runs a test in each front end.
each_front = pytest.mark.parametrize(
    "front", [Python(), Command(), Config()], ids=["python", "command", "config"]
)


def text(name, content):
    Path(name).write_text(content.replace("|", "\n") + "\n")
    return name


def npy(values, name="a.npy"):
    np.save(name, values)
    return name


def netcdf(name="a.nc", **maps):
    layers = {key: (("y", "x"), values) for key, values in maps.items()}
    xr.Dataset(layers, {"x": [5.0, 15, 25], "y": [5.0, 15]}).to_netcdf(name)
    return name


def cube(values=CUBE, facies=("sand", "shale")):
    coords = {"facies": list(facies), "y": [5.0, 15], "x": [5.0, 15, 25]}
    return xr.DataArray(values, coords, ("facies", "y", "x"))


def same(found, expected):
    assert_allclose(np.squeeze(np.asarray(found, float)), expected, atol=1e-5)


def corner_points():
    pillars = " ".join(f"{x} {y} 0 {x} {y} 99" for y in (0, 50) for x in (0, 50))
    deck = f"SPECGRID|1 1 2 1 F /|COORD|{pillars} /|ZCORN|4*60 8*62 4*64 /|PORO|0.1 0.2 /"
    return text("g.grdecl", deck)
