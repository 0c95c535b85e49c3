import pytest

from tests.design.line.places import make_town, read_sioux_falls


@pytest.fixture(autouse=True)
def _journal(journal):
    """Most tests meet some assumption or warning that is not their subject."""


@pytest.fixture(scope="session")
def sioux_falls():
    return read_sioux_falls()


@pytest.fixture(scope="session")
def town():
    return make_town()
