"""Fixtures for the tests of the readers."""

import pytest
from support import DATA

import helm_mp


@pytest.fixture
def edited(tmp_path):
    """Load a file of `data/formats` in which each old text is replaced by the new one after it."""

    def load(name, *changes):
        text = (DATA / "formats" / name).read_text()
        for old, new in zip(changes[::2], changes[1::2], strict=True):
            assert old in text
            text = text.replace(old, new)
        (tmp_path / name).write_text(text)
        return helm_mp.load_case(tmp_path / name)

    return load
