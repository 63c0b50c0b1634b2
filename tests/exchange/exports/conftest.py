import pytest

from tests.exchange.exports.made import Rich


@pytest.fixture(scope="session")
def rich(tmp_path_factory):
    return Rich(tmp_path_factory.mktemp("rich"))
