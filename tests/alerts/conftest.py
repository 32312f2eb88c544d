import pytest

from tests.support.receivers import webhook


@pytest.fixture
def hook():
    with webhook() as server:
        yield server
        server.may_answer.set()
