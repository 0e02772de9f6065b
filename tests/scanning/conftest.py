import pytest

import agent
from tests.scanning.frames import plant


@pytest.fixture(scope="session")
def model():
    return agent.fit(plant(2000))
