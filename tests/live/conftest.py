import pytest

from tests.support.live_plant import Recording


@pytest.fixture(scope="session")
def recording(tmp_path_factory):
    return Recording(tmp_path_factory.mktemp("recording"))
