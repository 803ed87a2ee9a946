"""docs/data.csv lists every sample file, with its origin and its checksum."""

import csv
import gzip
import hashlib
import re
from pathlib import Path

DOCS = Path(__file__).parents[2] / "docs"
with (DOCS / "data.csv").open(encoding="utf-8", newline="") as table:
    ROWS = list(csv.DictReader(table))
LISTED = {row["file"]: row for row in ROWS}


def checksum(path):
    content = path.read_bytes()
    return hashlib.sha256(gzip.decompress(content) if path.suffix == ".gz" else content).hexdigest()


def test_the_checksums_match(shared):
    found = {name: checksum(shared / name) for name in LISTED if (shared / name).exists()}
    assert found
    assert found == {name: LISTED[name]["sha256"] for name in found}


def test_every_file_is_listed(shared):
    patterns = ("data/cases/**/*", "data/formats/**/*", "experts/*/*")
    paths = (path for pattern in patterns for path in shared.glob(pattern) if path.is_file())
    assert not {path.relative_to(shared).as_posix() for path in paths} - set(LISTED)


def test_every_public_file_says_where_it_comes_from():
    assert len(LISTED) == len(ROWS)
    for row in ROWS:
        assert re.fullmatch("[0-9a-f]{64}", row["sha256"]), row
        if row["form"] != "unpublished":
            assert all(row.values()), row
            assert re.fullmatch("[0-9a-f]{40}", row["commit"]), row
            assert (row["form"] == "gzipped") == row["file"].endswith(".gz"), row


def test_the_page_quotes_the_commits_of_the_list():
    page = (DOCS / "data.md").read_text("utf-8")
    quoted = set(re.findall(r"github\.com/([^/]+/[^/]+)/tree/(\w+)", page))
    assert quoted
    assert quoted <= {(row["repository"], row["commit"]) for row in ROWS}
