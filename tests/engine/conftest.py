import pytest

from monitor import load_plant
from tests.support.boiler import write_plant


@pytest.fixture
def plant(tmp_path):
    return load_plant(write_plant(tmp_path))
