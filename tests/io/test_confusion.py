"""Confusion matrices as people save them."""

import pytest

from geopool._io.confusion import read_confusion

PLAIN = "mapped,grès,shale\ngrès,40,10\nshale,5,45\n"


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (PLAIN, "cp1252"),
        (PLAIN.replace(",", "\t"), "utf-16"),
        ("Accuracy of the map\n\n" + PLAIN.replace("\n", ",\n,,,\n"), "utf-8"),
        ("sep=;\n" + PLAIN.replace(",", " ; ").replace("40", "40,0"), "utf-8"),
        (PLAIN.removeprefix("mapped,"), "utf-8"),
        (",grès,shale,Total\ngrès,40,10,50\nshale,5,45,50\nTotal,45,55,100\n", "utf-8"),
        (",grès,shale,Summe\ngrès,40,10,50\nshale,5,45,50\nSumme,45,55,100\n", "utf-8"),
        (",grès,shale,User's accuracy\ngrès,40,10,80%\nshale,5,45,90%\nRecall,.89,.82,\n", "utf-8"),
    ],
)
def test_only_the_counts_are_read(tmp_path, text, encoding):
    (tmp_path / "a.csv").write_bytes(text.encode(encoding))
    assert read_confusion(str(tmp_path / "a.csv")).to_dict("index") == {
        "grès": {"grès": 40, "shale": 10},
        "shale": {"grès": 5, "shale": 45},
    }


@pytest.mark.parametrize("text", [",x,y,facies\n0,5,5,sand\n", "Survey\nx,y,facies\n5,5,sand\n"])
def test_points_are_no_matrix(tmp_path, text):
    (tmp_path / "a.csv").write_text(text)
    assert read_confusion(str(tmp_path / "a.csv")) is None
