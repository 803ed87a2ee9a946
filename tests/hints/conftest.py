"""Each test here meets a message, follows its hint, and checks the result.

`@pytest.mark.follows("words of the hint's template")` says which hint, and the test fails if it
never comes up. `test_every_hint.py` holds that each hint in the source has such a test.
"""

import warnings

import pytest

import geopool as gp
from geopool._errors import Argument, Message


@pytest.fixture(autouse=True)
def _meets_its_hints(request, monkeypatch):
    met, original = [], Message.__init__

    def record(self, *parts):
        original(self, *parts)
        met.append(
            "".join(f"{{{p.name}}}" if isinstance(p, Argument) else str(p) for p in self._parts)
        )

    monkeypatch.setattr(Message, "__init__", record)
    yield
    for mark in request.node.iter_markers("follows"):
        for words in mark.args:
            assert any(words in each for each in met), f"No message had {words!r}: {met}"


@pytest.fixture
def advice():
    """Call something that must fail or warn. Returns the values that its message suggests."""

    def of(call, *args, **kwargs):
        with warnings.catch_warnings(), pytest.raises(Message) as caught:
            warnings.simplefilter("error", gp.GeopoolWarning)
            call(*args, **kwargs)
        return {p.name: p.value for p in caught.value._parts if isinstance(p, Argument)}

    return of
