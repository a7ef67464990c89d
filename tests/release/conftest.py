import shutil

import pytest

from tests.release.sites import FIXTURES


@pytest.fixture
def released(tmp_path):
    """A copy of the release's files, since opening a folder may change it."""
    return shutil.copytree(FIXTURES, tmp_path / "released")


@pytest.fixture
def client(broker, connect):
    return connect(broker, "offspan/#")
