import gzip

import pytest

from geopool import GeopoolWarning, InputError
from geopool._io.text import charset
from geopool._io.text.charset import open_text, read_text

TEXT = "well,facies\nBrønn 1,grès\n"


def streamed(path):
    with open_text(path) as stream:
        stream.readline()
        stream.seek(0)
        return stream.read()


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_every_way_of_saving_gives_the_same_text(tmp_path, encoding, end, pack):
    path = tmp_path / "a"
    path.write_bytes(pack(TEXT.replace("\n", end).encode(encoding)))
    assert read_text(path) == streamed(path) == TEXT


def test_a_code_page_may_first_show_far_into_a_stream(tmp_path):
    whole = "1\n" * 100_000 + "grès\n"
    (tmp_path / "a").write_bytes(whole.encode("cp1252"))
    assert streamed(tmp_path / "a") == whole


def test_utf8_that_is_cut_by_the_look_ahead_is_not_doubted(tmp_path):
    whole = "砂岩\n" * 20_000
    (tmp_path / "a").write_bytes(whole.encode())
    assert streamed(tmp_path / "a") == whole


@pytest.mark.parametrize("read", [read_text, streamed])
@pytest.mark.parametrize(("name", "encoding"), [("песок", "cp1251"), ("砂岩", "gbk")])
def test_a_doubtful_code_page_is_reported(tmp_path, name, encoding, read):
    (tmp_path / "a").write_bytes(f"facies\n{name}\n".encode(encoding))
    with pytest.warns(GeopoolWarning, match="line 2.*UTF-8"):
        read(tmp_path / "a")


@pytest.mark.parametrize("read", [read_text, streamed])
@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"\xef\xbb\xbf \r\n", "empty"),
        (bytes(range(256)), "binary"),
        (bytes(100), "binary"),
        (gzip.compress(b"1 2 3\n" * 1000, mtime=0)[:-12], "damaged gzip"),
    ],
)
def test_what_is_not_text_is_refused(tmp_path, read, content, cause):
    (tmp_path / "a").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        read(tmp_path / "a")


def test_a_wrong_path_is_explained(tmp_path):
    (tmp_path / "wells.csv").touch()
    with pytest.raises(InputError, match="does not exist. Did you mean 'wells.csv'"):
        read_text(tmp_path / "well.csv")
    with pytest.raises(InputError, match="folder"):
        read_text(tmp_path)


def test_gzip_bombs_are_refused_but_a_uniform_grid_streams(tmp_path, monkeypatch):
    monkeypatch.setattr(charset, "SUSPECT_SIZE", 2**20)
    (tmp_path / "line").write_bytes(gzip.compress(b"0" * 2**22))
    (tmp_path / "grid").write_bytes(gzip.compress(b"0\n" * 2**21))
    with pytest.raises(InputError, match="unpacks"):
        streamed(tmp_path / "line")
    with pytest.raises(InputError, match="unpacks"):
        read_text(tmp_path / "grid")
    assert len(streamed(tmp_path / "grid")) == 2**22
