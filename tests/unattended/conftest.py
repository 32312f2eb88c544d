import pytest

from tests.support.counting import counting_plant


@pytest.fixture
def plant(tmp_path):
    with counting_plant(tmp_path / "plant") as plant:
        yield plant
