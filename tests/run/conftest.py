import pytest
from runs import write_strip

import plastx


@pytest.fixture
def strip(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return write_strip(tmp_path)


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture(scope="session")
def unbroken(tmp_path_factory):
    return plastx.run(write_strip(tmp_path_factory.mktemp("unbroken")))
