import pytest

from tests.support.postgres import cluster


@pytest.fixture(scope="session")
def postgres():
    with cluster() as server:
        yield server


@pytest.fixture
def database(postgres):
    return postgres.database()
