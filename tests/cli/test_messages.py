"""One error, as each front end spells its way out."""

import pickle

import pytest
import xarray as xr

import geopool as gp


@pytest.fixture
def too_much(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    grid = gp.make_grid(x=(5, 10, 3), y=(5, 10, 2))
    cube = xr.concat([grid * 0.7, grid * 0.5], "facies").assign_coords(facies=["sand", "shale"])
    gp.write(cube, "a (--grid).nc")
    return "a (--grid).nc"


def test_python_names_the_argument(too_much):
    with pytest.raises(gp.InputError, match="Pass normalize=True to rescale") as caught:
        gp.pool([gp.open_cube(too_much)]).compute()
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


def test_a_command_names_the_flag(too_much, cli):
    assert "Pass --normalize to rescale" in cli("pool", too_much, "-o", "p.nc", status=1).stderr


def test_a_config_names_the_key_and_leaves_the_name_of_the_file_alone(too_much, cli, tmp_path):
    (tmp_path / "c.toml").write_text(
        f'version = 1\nsources.a = {{ kind = "cube", file = "{too_much}" }}\n'
        'pooling.weights.a = 1\noutputs.probabilities = "p.nc"\n'
    )
    message = cli("run", "c.toml", status=1).stderr
    assert "Pass normalize = true to rescale" in message and too_much in message
