"""Fixtures for the tests of the command line."""

import textwrap

import pytest


@pytest.fixture
def run(cli, tmp_path, monkeypatch):
    """Save a config in an empty folder, and run it there."""
    monkeypatch.chdir(tmp_path)

    def run(text, *words, status=0):
        (tmp_path / "c.toml").write_text(textwrap.dedent(text), encoding="utf-8")
        return cli("run", "c.toml", *words, status=status)

    return run
