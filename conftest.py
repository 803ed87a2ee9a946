"""Fixtures and settings for the tests and the docstring examples."""

import csv
import os
from pathlib import Path

import pytest
from click.testing import CliRunner
from hypothesis import settings

os.environ.setdefault("MPLBACKEND", "Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of public sample data, which holds `data` and `experts`."""
    folder = os.environ.get("GEOPOOL_TEST_DATA")
    if not folder or not Path(folder, "data").is_dir():
        pytest.skip("GEOPOOL_TEST_DATA does not name the sample data")
    return Path(folder).resolve()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(call):
    """A test is skipped if the data lack a file that is not published."""
    error, folder = call.excinfo and call.excinfo.value, os.environ.get("GEOPOOL_TEST_DATA")
    if folder and isinstance(error, FileNotFoundError):
        with (Path(__file__).parent / "docs/data.csv").open(encoding="utf-8") as file:
            names = [row["file"] for row in csv.DictReader(file) if row["form"] == "unpublished"]
        if error.filename and Path(error.filename) in {Path(folder, n).resolve() for n in names}:
            skipped = pytest.CallInfo.from_call(lambda: pytest.skip(str(error)), call.when)
            call.excinfo = skipped.excinfo
    return (yield)


@pytest.fixture
def cli():
    """Run the command line in this process. A traceback fails the test."""
    from geopool._cli.main import main

    def run(*words, status=0):
        result = CliRunner().invoke(main, [str(word) for word in words], catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return run


@pytest.fixture
def no_compute():
    """A context in which computing any dask array fails."""
    import dask

    def refuse(*args, **kwargs):
        raise AssertionError("something computed unasked")

    return lambda: dask.config.set(scheduler=refuse)
