"""The two figures of the paper, as `geopool study` draws them."""

import shutil

from docs.figures._inputs import geopool

PICTURES = ["studies-figure-1.png", "studies-figure-2.png"]


def draw():
    geopool("study", "truncated-gaussian", "boolean", "-o", "studies")
    for name in PICTURES:
        shutil.copy(name.replace("studies-", "studies/"), name)
