"""A script makes each picture of the manual, and the gallery is that of today's examples."""

import re

from docs.figures import IMAGES, MOST_BYTES, ROOT, SCRIPTS, gallery


def test_each_picture_has_one_script_and_each_script_its_pictures():
    made = [name for script in SCRIPTS.values() for name in script.PICTURES]
    assert sorted(made) == sorted(path.name for path in IMAGES.iterdir())


def test_the_pictures_are_small():
    assert [path.name for path in IMAGES.iterdir() if path.stat().st_size > MOST_BYTES] == []


def test_the_gallery_is_current():
    assert gallery.PAGE.read_text("utf-8") == gallery.page(), "Run `make figures`."


def test_the_gallery_gives_the_command_of_each_example():
    commands = re.findall(r"^\$ python (\S+)$", gallery.page(), re.M)
    assert sorted(ROOT / script for script in commands) == sorted(ROOT.glob("examples/*.py"))
