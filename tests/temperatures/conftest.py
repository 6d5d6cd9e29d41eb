import copy

import pytest

from tests.support.thermal import Monitored
from tests.temperatures.turbine import days, healthy


@pytest.fixture(scope="session")
def _trained():
    return Monitored().follow(days(healthy(), 0, 22))


@pytest.fixture
def trained(_trained):
    """A watch on day 22, with its first models."""
    return copy.deepcopy(_trained)
