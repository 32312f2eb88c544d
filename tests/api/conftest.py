import pytest

from tests.support.rules import steady

CHECKS = """
[checks.gauge]
every = "quarterly"
channel = "dp"
[checks.walk]
every = "daily"
source = "tank"
"""


@pytest.fixture
def store(plant):
    plant.path.write_text(plant.path.read_text() + CHECKS)
    plant.load(steady("amps", 900, 0, 5) + steady("dp", 18, 0, 2) + steady("dp", 18, 3, 5))
    with plant.store() as store:
        yield store
